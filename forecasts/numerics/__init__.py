"""Compiled kernels and random numbers, for forecasts and controllers alike."""
