"""Worked projects, and the simulator behind the workshop example."""
