"""The model-ready package: write it, read it, and exchange it with other models."""
