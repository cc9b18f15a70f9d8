"""Rows that stand side by side average the same settings and replicates."""
