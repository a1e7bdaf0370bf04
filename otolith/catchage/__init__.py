"""The statistical catch-at-age model. It sees a package and nothing else."""
