"""Fish samples: their sources, and lengths, weights and ages on one footing."""
