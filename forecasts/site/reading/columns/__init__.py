"""What a table's columns hold: numbers and times, as they are written."""
