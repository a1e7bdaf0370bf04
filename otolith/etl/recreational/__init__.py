"""Recreational catch: MRIP microdata and estimates, other surveys, and calibrations."""
