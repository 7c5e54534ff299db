"""The benchmark of the firmware, for a board, an emulated one or the unix port."""
