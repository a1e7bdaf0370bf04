"""Figures and the HTML report, made from the files in an output folder."""
