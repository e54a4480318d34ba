"""Checks of arguments, text, and SQLite files. They know nothing of optimization."""
