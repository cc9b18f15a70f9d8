"""First stage: from a file or a mapping, and its overrides, to a `StudyFile`."""
