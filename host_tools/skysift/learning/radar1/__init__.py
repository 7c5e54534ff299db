"""Format 1 of the radar model: a network on running sums."""
