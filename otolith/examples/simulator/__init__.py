"""Simulated raw records of a stock whose truth is known. It shares no code with the fitter."""
