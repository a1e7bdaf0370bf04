"""The report, one topic a module. Each has a `section` function."""
