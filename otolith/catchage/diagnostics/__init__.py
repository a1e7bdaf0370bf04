"""The checks that reviewers ask for, each a set of refits or a test of residuals."""
