"""The task graph, and where it runs."""
