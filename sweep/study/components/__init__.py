"""The classes that a study may choose, built in or from a file of the user."""
