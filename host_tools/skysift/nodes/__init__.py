"""Work with nodes: configure, flash, listen, tune and record."""
