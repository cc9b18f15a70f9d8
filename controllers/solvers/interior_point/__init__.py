"""The quadratic program for a demand charge: the office, and storage plants that pay for their peak."""
