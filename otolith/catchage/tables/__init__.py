"""A fit as the tables of its results folder."""
