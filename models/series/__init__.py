"""Signals on the time grid: alignment, filling, lags, and the signs of a failed sensor."""
