"""The compiler. `compiler.py` runs its stages. This file imports nothing, so that `layout` loads without SymPy."""
