/* Sums of `fock` over the pairs of a molecule. cffi reads this too, so it holds no preprocessor lines.
 *
 * Atoms that follow one another form a group. A strip is all pairs whose later atom is in one group, and it writes only
 * those pairs' blocks of the matrix. What it adds to single atoms goes to sums of its own, so strips can run at once.
 *
 * A plan here takes a pair's density as the own block of the later atom, that of the earlier one, the block from the
 * later to the earlier one, and the block back. If the density is symmetric, own blocks are lower
 * triangles, and the block back is left out. */

/* One kind of integrals between the atoms of two species. */
typedef struct {
    const twoc_plan *plan;
    const twoc_curves *curves;
    double direction; /* 1 if the plan's atom A is the earlier one, and otherwise -1 */
    double reach;     /* past which the integrals are zero */
} twoc_interaction;

/* Of two species, the later and the earlier. */
typedef struct {
    int count;
    twoc_interaction interactions[4];
    double longest; /* distance that is allowed */
} twoc_pairing;

enum { TWOC_MOST_IN_GROUP = 64 };

typedef struct {
    int path, symmetric, species_count;
    const twoc_pairing *pairings; /* [later][earlier] */
    const int64_t *species;     /* of each atom */
    const int64_t *orbitals;    /* where each atom's start, and at last their number */
    const int64_t *own_starts;  /* likewise for the atoms' own blocks, one after the other */
    const int64_t *groups;      /* likewise for the atoms of each group */
    const int64_t *sorted;      /* the atoms of each group in turn, by species */
    const uint8_t *is_wanted;   /* whether an atom's pairs with earlier ones count */
    const double *positions;
    int64_t atoms;
    double coulomb, exchange;
    const double *densities[2], *own_blocks[2]; /* one for the matrix, or two for the gradient */
    double *matrix;                             /* NULL for the gradient */
} twoc_molecule;

/* Adds to `sums` the own blocks of the matrix, or the gradient. Returns a status, and on failure two atoms in `bad`.
 * A pair that is longer than allowed is a bad argument. */
int twoc_molecule_strip(const twoc_molecule *molecule, int64_t group, double *sums, int64_t *bad);
