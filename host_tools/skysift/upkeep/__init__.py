"""Look after running nodes: list them, restart them, and send them settings and firmware."""
