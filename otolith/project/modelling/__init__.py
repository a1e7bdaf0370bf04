"""The functions behind the commands that fit a package."""
