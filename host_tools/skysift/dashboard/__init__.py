"""A local web page of nodes, tracks and alerts."""
