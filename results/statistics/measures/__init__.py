"""Answers to the usual questions of a study, one to a module."""
