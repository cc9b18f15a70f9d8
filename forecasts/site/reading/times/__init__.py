"""From written times to moments in UTC, across clock changes."""
