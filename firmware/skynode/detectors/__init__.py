"""Running sums to a margin, and loading the model that says how."""
