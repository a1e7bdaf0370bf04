"""Compositions in a project, and `comps`."""
