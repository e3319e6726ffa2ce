"""The Fortran back end: pure procedures for one bond, in one module.

printer.py prints a kernel, and one_bond.py a driver. Both add what they need to a `Module`, which also names them.
templates/export_fortran/support.f90.j2 has the few procedures that they call. Arrays count from 0, as in the IR.
"""
