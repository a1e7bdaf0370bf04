"""Fish samples into length and age compositions."""
