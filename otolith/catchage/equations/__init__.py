"""The model as JAX functions of parameters and data. Importing these imports JAX."""
