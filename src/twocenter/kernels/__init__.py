"""Checks arrays and calls C. No other package sees cffi."""
