"""All that knows Ray: starting or joining it, running tasks on it, and clearing up after it."""
