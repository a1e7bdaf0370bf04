"""Recreational catch in a project, `mrip` and `calibrate`."""
