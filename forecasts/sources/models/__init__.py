"""The statistical models behind the fitted sources and calibrations, on plain arrays."""
