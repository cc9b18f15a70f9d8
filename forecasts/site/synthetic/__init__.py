"""A seeded synthetic site: plausible series, none of them measured."""
