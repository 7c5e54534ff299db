"""Records, alerts, and the queues and ports that carry them away."""
