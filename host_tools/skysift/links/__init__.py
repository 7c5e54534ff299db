"""Talk to nodes, over a serial port or through a broker."""
