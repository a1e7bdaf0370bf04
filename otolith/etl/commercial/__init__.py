"""Commercial landings, discards and bycatch."""
