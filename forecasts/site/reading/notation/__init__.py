"""How dates, units and time zones are spelled."""
