"""Private: builders that turn data into set functions."""
