/* From neighbour pairs to sparse matrices and back. Private to the Python package.
 *
 * A bond is one integer, (first atom << atom_bits | second atom) << image_bits | image, so that sorted bonds are in
 * the order of a CSR matrix. Each atom whose rows are built has a bond to itself in the middle image, which holds the
 * place of its on-site block. Images are numbered so that image_count - 1 - n is the opposite of n.
 *
 * Bonds of one kind share a kernel and its integrals. Kind 0 is the on-site one. */
typedef struct {
    int32_t atom_bits, image_bits;
    int32_t spins;                /* 1, or 2 with the spin running fastest */
    int32_t species_count;
    int64_t image_count;
    int64_t first_atom, end_atom; /* the atoms whose rows are built */
    const double *positions;      /* (atoms, 3) */
    const double *translations;   /* (images, 3) */
    const int32_t *species;       /* (atoms) */
    const int64_t *columns;       /* (atoms): each atom's first column */
    const int32_t *kinds;         /* (species, species, 2): the last index is 1 if first atom > second atom */
    const int32_t *block_sides;   /* (species): orbitals in whole shells */
    const int32_t *kept_starts;   /* (species + 1): each species' part of `kept` */
    const int32_t *kept;          /* the orbitals of a block that are in the basis */
} twoc_sparse_structure;

/* exp(2 pi i k.T) of a bond is images[image] * atoms[first] * conj(atoms[second]). Both are NULL where it is 1. */
typedef struct {
    const double *images, *atoms;
} twoc_sparse_phases;

/* Rows of a matrix, starting at the first row that is built. It is dense if `starts` is NULL. */
typedef struct {
    void *starts, *indices; /* CSR: int64_t if `wide`, else int32_t */
    double *values;         /* pairs of doubles if `is_complex` */
    int64_t row_step;       /* dense: the elements from one row to the next */
    int64_t column_step;    /* and from one column to the next, which is 1 for CSR */
    int32_t wide, is_complex;
} twoc_sparse_matrix;

/* Turns a half list of pairs into unsorted bonds, at most 2 * count + rows of them, and returns their number.
 * `reach` is the largest shift along each axis; `shortest` and `longest` are (species, species).
 * If pair n is shorter than `shortest`, returns -1 - n. */
int64_t twoc_sparse_select(const twoc_sparse_structure *structure, int64_t count, const int64_t *pairs,
                           const int32_t *shifts, const int64_t *reach, const double *shortest, const double *longest,
                           int64_t *bonds);

/* For each atom whose rows are built: its number of bonds, the length of its rows, and where its own block starts in
 * them. The outputs must be zero on entry. */
void twoc_sparse_measure(const twoc_sparse_structure *structure, int64_t count, const int64_t *bonds,
                         int64_t *bond_counts, int64_t *row_lengths, int64_t *own_starts);

/* Groups bonds by kind. Kind n gets the places from place_starts[n], each with a vector and two atoms, and the part of
 * a block buffer from block_starts[n]; both have kind_count + 1 entries. Bond n's block is at addresses[n]. */
void twoc_sparse_group(const twoc_sparse_structure *structure, int64_t count, const int64_t *bonds, int64_t kind_count,
                       const int64_t *block_sizes, int64_t *place_starts, int64_t *block_starts, double *vectors,
                       int64_t *ends, int64_t *addresses);

/* Writes the indices and values of the rows of whole atoms. On-site blocks are left zero. */
void twoc_sparse_scatter(const twoc_sparse_structure *structure, int64_t count, const int64_t *bonds,
                         const int64_t *addresses, const double *blocks, const twoc_sparse_phases *phases,
                         const twoc_sparse_matrix *matrix);

/* The transpose of scatter: adds Re(phase * conj(element)) to `blocks`. CSR rows must be sorted, without repeats. */
void twoc_sparse_gather(const twoc_sparse_structure *structure, int64_t count, const int64_t *bonds,
                        const int64_t *addresses, double *blocks, const twoc_sparse_phases *phases,
                        const twoc_sparse_matrix *matrix);

/* Adds derivatives by bond vectors to those by positions, (atoms, 3), and by strain, (3, 3). */
void twoc_sparse_accumulate(int64_t count, const int64_t *ends, const double *vectors, const double *by_vector,
                            double *by_atom, double *by_strain);
