"""Dynamic programming on a grid of stored energy, for costs that need not be convex."""
