"""What the report may not show, and the results with that taken out."""
