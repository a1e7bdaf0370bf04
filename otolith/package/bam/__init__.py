"""The data file of the Beaufort Assessment Model, whose layout its template declares."""
