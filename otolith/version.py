"""The version of otolith."""

__version__ = "0.1.0"
