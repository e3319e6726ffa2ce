"""Radial orbitals and the integrals between them."""
