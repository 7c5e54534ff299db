"""The firmware on a computer."""
