"""Score a model on labelled tracks."""
