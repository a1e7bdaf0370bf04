"""The data file of Stock Synthesis 3.30."""
