"""Uncertainty from many refits, each to resampled data and drawn values."""
