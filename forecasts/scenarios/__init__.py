"""Members, the distribution that they stand for, and the scenarios drawn from it."""
