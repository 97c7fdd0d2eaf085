"""Pieces from which the widgets are made. They know nothing of problems or runs."""
