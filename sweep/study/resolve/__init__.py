"""Third stage: from the points of the grid to typed parts, as `Candidates`. No data is read yet."""
