"""The place where unversioned pickles look for `FockBuilder`. They get one that accepts what it accepted then."""

from ..pickling import former_names

__getattr__ = former_names(__name__, "FockBuilder")
