"""The array back end: a printer of the operation `blocks` as Python on whole arrays.

It works from forms, and needs no SymPy. What the printed code calls is in templates/python/runtime.py.
"""
