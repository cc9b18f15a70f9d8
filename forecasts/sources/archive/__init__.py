"""Forecasts that were really issued, read from a file."""
