"""Catch and effort records into indices of abundance."""
