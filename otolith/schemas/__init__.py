"""What every stage shares: table contracts, settings, units, the ledger and errors."""
