"""Removals in a project, and the commands that make one table of them."""
