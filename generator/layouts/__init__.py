"""Where things lie in memory: the order of shells and orbitals, and the plans that compose kernels.

The package imports these modules at run time, so they load no SymPy.
"""
