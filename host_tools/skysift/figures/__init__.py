"""Plots, and the page that gathers them."""
