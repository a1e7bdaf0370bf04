"""Growth, weight, maturity, natural mortality and ageing error."""
