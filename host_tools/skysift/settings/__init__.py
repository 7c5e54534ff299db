"""What people write: a node's configuration, and board files."""
