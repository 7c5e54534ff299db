"""Who is who, which samples count, and when a record is due."""
