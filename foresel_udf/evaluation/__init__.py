"""How good forecasts have been: in a backtest, and in earlier runs."""
