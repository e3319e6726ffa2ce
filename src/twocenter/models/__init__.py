"""Parameters and structures to matrices, bands and forces."""
