"""The intermediate representation (IR), in which a function says what happens to one bond, and the passes over it.

A back end may run such a function for one bond at a time, or for a bundle: one bond in each lane of a vector.
"""
