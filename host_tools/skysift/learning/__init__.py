"""Fit and score models on labelled tracks."""
