"""A radar's own bytes: how they are wrapped, which decoder reads them, and their samples."""
