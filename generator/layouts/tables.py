"""What all who make or read a radial table agree on.

The kernels read a table through two records, which are `twoc_table` and `twoc_curves` in C:

- `table` is an even grid of `points` rows. Row k lies at `start + k * step`, and a `tail` follows the last.
- `curves` is the extension's wider form. Its rows lie `stride` numbers apart. If it has a list of `segments`, each is
  an even grid of its own, and from `stop` on a series takes over. That has a list of `terms`, each a `factor` times the
  power `source` of 1/r, which adds to the integral `target`. Its highest power is `powers`.
"""

STENCIL = 8  # rows that one interpolation reads, and so the fewest that a table has
MOST_POWERS = 32  # of 1/r in a series

# A segment is the rows from `offset` to `offset + last`. The first lies at `start`, and they are 1 / `per_step` apart.
SEGMENT_FIELDS = ("start", "per_step", "offset", "last")

LINE = 8  # numbers in a cache line. The extension pads each row of a table to whole lines.
