"""A run's bill, and where its energy went."""

from plants.accounts.totals import MEASURES, STEP_COLUMNS, TOLERANCE, settle

__all__ = ["MEASURES", "STEP_COLUMNS", "TOLERANCE", "settle"]
