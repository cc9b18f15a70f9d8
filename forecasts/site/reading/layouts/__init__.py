"""How data is arranged in a table: under a header, in blocks, in stacked series, or with a row for each day."""
