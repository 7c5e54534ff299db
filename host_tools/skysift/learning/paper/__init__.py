"""The paper's models: autoregressive classes, or a boundary between them."""
