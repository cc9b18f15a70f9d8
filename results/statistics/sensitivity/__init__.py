"""Which axes matter, and how much."""
