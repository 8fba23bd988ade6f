"""From a forecast and the stock at hand to the next order."""
