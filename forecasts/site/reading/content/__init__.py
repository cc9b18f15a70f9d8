"""A file's bytes: what kind of file they are, unpacked within the limits, and decoded."""
