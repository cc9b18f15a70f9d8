"""From runs to estimates with their intervals."""
