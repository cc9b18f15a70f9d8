"""The exact solver for a whole period of a storage plant whose cost is piecewise linear, convex or not."""
