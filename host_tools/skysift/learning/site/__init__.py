"""Teach a node its site: find a drone's tracks, and place the thresholds."""
