"""The field model: a network on the sums of speed alone."""
