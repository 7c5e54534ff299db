"""Live radars: reaching one, and finding out what is wrong with it."""
