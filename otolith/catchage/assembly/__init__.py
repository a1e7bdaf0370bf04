"""From a package and its settings to the arrays of a model. Nothing here needs JAX."""
