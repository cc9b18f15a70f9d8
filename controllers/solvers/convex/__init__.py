"""The exact solver for storage plants whose cost is convex and piecewise linear."""
