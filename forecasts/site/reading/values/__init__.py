"""From a table's rows to one value for each time, and the warnings about such values."""
