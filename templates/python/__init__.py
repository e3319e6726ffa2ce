"""The text of an export in Python, and the run-time part of it, which the package imports too."""
