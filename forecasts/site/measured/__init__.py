"""A site's own files, laid onto the steps of a study."""
