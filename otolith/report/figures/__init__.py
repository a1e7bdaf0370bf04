"""Drawing functions: frames in, a figure out."""
