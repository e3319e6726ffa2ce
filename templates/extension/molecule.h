/* Sums of `fock` over the pairs of a molecule. cffi reads this too, so it holds no preprocessor lines.
 *
 * Atoms that follow one another form a group. A strip is all pairs whose later atom is in one group, and it writes only
 * those pairs' blocks of the matrix. What it adds to single atoms goes to sums of its own, so strips can run at once.
 *
 * Each atom has a place, and the places of one species follow one another. A shelf is TWOC_SHELF places of one species,
 * so a species' last shelf may have spare places. A shelved array holds the first number of each atom of a shelf, then
 * the second of each, and so on. A vector thus takes one number of several atoms with one load.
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
    double longest;   /* distance that is allowed */
} twoc_interaction;

enum { TWOC_MOST_KINDS = 4 };

/* Of two species, the later and the earlier. */
typedef struct {
    int count;
    twoc_interaction interactions[TWOC_MOST_KINDS];
} twoc_pairing;

enum { TWOC_SHELF = 8 }; /* the lanes of the widest vector */

typedef struct {
    int path, symmetric, species_count;
    size_t size, largest_side;    /* the orbitals of the molecule, and of its largest atom */
    const twoc_pairing *pairings; /* [later][earlier] */
    const int64_t *species;       /* of each atom */
    const int64_t *orbitals;      /* where each atom's start, and at last their number */
    const int64_t *own_starts;    /* where each atom's own block starts among the shelved ones */
    const uint8_t *is_wanted;     /* whether an atom's pairs with earlier ones count */
    const int64_t *next_places;   /* [atoms + 1][species]: the place after those of all earlier atoms of that species */
    const int64_t *atom_at, *orbital_at; /* for each place: its atom, and where that one's orbitals start */
    const int64_t *groups;        /* where the atoms of each group start, and at last their number */
    const double *positions;      /* shelved */
    double factors[2];            /* of J and of K */
    const double *densities[2], *own_blocks[2]; /* one for the matrix, or two for the gradient */
    double *matrix;               /* NULL for the gradient */
} twoc_molecule;

/* Adds to `sums`, which are shelved, the own blocks of the matrix or the gradient. Returns a status, and on failure two
 * atoms in `bad`. A pair that is longer than allowed is a bad argument. */
int twoc_molecule_strip(const twoc_molecule *molecule, int64_t group, double *sums, int64_t *bad);
