"""File formats, one a module: text in, plain data out."""
