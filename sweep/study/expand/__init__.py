"""Second stage: from lists, ranges, cases and samples to the axes of a `Study`."""
