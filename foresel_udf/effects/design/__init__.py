"""The regression's design: terms that come from regressors, and indicators of dates, holidays and events."""
