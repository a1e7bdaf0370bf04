"""Indices in a project, and `index`."""
