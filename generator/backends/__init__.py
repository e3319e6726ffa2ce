"""The back ends, one folder for each language. They know no particular operation.

This file imports nothing, because the package runs the back end for arrays, which must load no SymPy.
"""
