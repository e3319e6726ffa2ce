/* For molecule.c: moves atoms between the molecule's shelves and the shelves of copies that a run takes. */

/* One shelf with copies of any like atoms. */
typedef struct {
    int64_t orbitals[TWOC_SHELF];
    double positions[3 * TWOC_SHELF], *own_blocks[2], *sums;
} copies;

/* The numbers of one atom: those of its own block, and its sums. */
typedef struct {
    size_t own, sums;
} atom_sizes;

static atom_sizes sizes_at(const twoc_molecule *m, int64_t place)
{
    const int64_t atom = m->atom_at[place];
    const size_t own = twoc_own_size((size_t)(m->orbitals[atom + 1] - m->orbitals[atom]), m->symmetric);
    return (atom_sizes){own, m->matrix ? own : 3};
}

TWOC_INLINED twoc_atoms atoms_from(const twoc_molecule *m, double *sums, int64_t place)
{
    const size_t own = (size_t)m->own_starts[m->atom_at[place]], position = twoc_shelved((size_t)place, 3);
    return (twoc_atoms){
        .orbitals = m->orbital_at + place,
        .positions = m->positions + position,
        .own_blocks = {m->own_blocks[0] + own, m->matrix ? NULL : m->own_blocks[1] + own},
        .sums = sums + (m->matrix ? own : position),
    };
}

/* Fills a shelf with `count` numbers from each of some shelved atoms. */
TWOC_INLINED void copy_numbers(double *TWOC_RESTRICT to, const double *const *from, size_t count)
{
    for (size_t i = 0; i < count * TWOC_SHELF; i += TWOC_SHELF) {
        TWOC_UNROLL(8)
        for (size_t k = 0; k < TWOC_SHELF; k++) to[i + k] = from[k][i];
    }
}

/* The shelf with copies of the atoms at some places, and with sums of zero. */
static twoc_atoms pack(copies *shelf, const twoc_molecule *m, double *sums, const int64_t places[TWOC_SHELF])
{
    const atom_sizes sizes = sizes_at(m, places[0]);
    const double *positions[TWOC_SHELF], *own_blocks[2][TWOC_SHELF];
    for (size_t k = 0; k < TWOC_SHELF; k++) {
        const twoc_atoms atom = atoms_from(m, sums, places[k]);
        shelf->orbitals[k] = *atom.orbitals, positions[k] = atom.positions;
        own_blocks[0][k] = atom.own_blocks[0], own_blocks[1][k] = atom.own_blocks[1];
    }
    copy_numbers(shelf->positions, positions, 3);
    copy_numbers(shelf->own_blocks[0], own_blocks[0], sizes.own);
    if (!m->matrix) copy_numbers(shelf->own_blocks[1], own_blocks[1], sizes.own);
    memset(shelf->sums, 0, sizes.sums * TWOC_SHELF * sizeof(double));
    return (twoc_atoms){shelf->orbitals, shelf->positions, {shelf->own_blocks[0], shelf->own_blocks[1]}, shelf->sums};
}

/* Adds the sums of a shelf's first `count` copies to those of their atoms. */
static void unpack(const copies *shelf, const twoc_molecule *m, double *sums, const int64_t *places, size_t count)
{
    const size_t length = sizes_at(m, places[0]).sums * TWOC_SHELF;
    for (size_t k = 0; k < count; k++) {
        double *const to = atoms_from(m, sums, places[k]).sums;
        TWOC_UNROLL(4)
        for (size_t i = 0; i < length; i += TWOC_SHELF) to[i] += shelf->sums[i + k];
    }
}
