"""The mathematics, in exact arithmetic."""
