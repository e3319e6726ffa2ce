"""From atoms to bonds, and from blocks to the matrix of any named operator and back. Lengths are in angstrom."""
