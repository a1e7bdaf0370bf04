"""Files into the warehouse, and records into series of removals."""
