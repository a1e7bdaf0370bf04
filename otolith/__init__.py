"""otolith prepares the data for fish stock assessments."""
