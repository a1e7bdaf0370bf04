"""Projections of a fitted stock, and the catch advice that follows from them."""
