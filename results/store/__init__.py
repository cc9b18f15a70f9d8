"""The files of a result folder: writing them, and reading them through SQL."""
