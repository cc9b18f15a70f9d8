"""Demand charges together with costs that are not convex."""
