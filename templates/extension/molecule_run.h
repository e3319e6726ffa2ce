/* What molecule.c hands to a molecule's drivers: a run, which is some pairs of one interaction. */
#include "molecule.h"

#if TWOC_HAS_VECTORS
#define TWOC_PREFETCH(address) __builtin_prefetch(address, 0, 2)
#else
#define TWOC_PREFETCH(address) (void)(address)
#endif

/* Atoms from some place on; see molecule.h. */
typedef struct {
    const int64_t *orbitals; /* where each atom's start */
    const double *positions, *own_blocks[2];
    double *sums;
} twoc_atoms;

/* Each shelf of earlier atoms pairs with the one shelf of later atoms, place by place. If the run ends within a shelf,
 * its spare places must hold some valid pair with factors of zero. */
typedef struct {
    twoc_job job; /* first, so that a driver finds the run from it. Its arrays are not used. */
    const twoc_molecule *molecule;
    const twoc_interaction *interaction;
    twoc_atoms earlier, later;
    double factors[2][TWOC_SHELF]; /* of J and of K */
} twoc_pair_run;

/* Where the first of an atom's `count` numbers lies. */
TWOC_INLINED size_t twoc_shelved(size_t place, size_t count)
{
    return (place - place % TWOC_SHELF) * count + place % TWOC_SHELF;
}

TWOC_INLINED size_t twoc_own_size(size_t side, int symmetric)
{
    return symmetric ? side * (side + 1) / 2 : side * side;
}
