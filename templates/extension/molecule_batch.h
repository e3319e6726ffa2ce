/* For molecule.c: takes the blocks of some pairs out of the densities, runs the kernel, and adds up its results. */

#define BATCH_NUMBERS 2048 /* in the densities of a batch, unless that is less than the widest bundle */
#define FEWEST_PAIRS 8
#define MOST_PAIRS 128

/* Pairs of one interaction that wait for the kernel. */
typedef struct {
    const twoc_molecule *molecule;
    const twoc_interaction *interaction;
    double *sums, *rows;
    size_t room; /* of `rows` */
    int64_t *bad;
    int count, capacity;
    int64_t later[MOST_PAIRS], earlier[MOST_PAIRS];
    double vectors[3 * MOST_PAIRS];
} batch;

static size_t orbitals_of(const twoc_molecule *m, int64_t atom)
{
    return (size_t)(m->orbitals[atom + 1] - m->orbitals[atom]);
}

TWOC_INLINED void copy(double *TWOC_RESTRICT to, const double *TWOC_RESTRICT from, size_t count)
{
    TWOC_UNROLL(16)
    for (size_t i = 0; i < count; i++) to[i] = from[i];
}

TWOC_INLINED void add(double *TWOC_RESTRICT to, const double *TWOC_RESTRICT from, size_t count)
{
    TWOC_UNROLL(16)
    for (size_t i = 0; i < count; i++) to[i] += from[i];
}

TWOC_INLINED size_t own_size(size_t side, int symmetric) { return symmetric ? side * (side + 1) / 2 : side * side; }

/* The later atoms have `a` orbitals, and the earlier ones `b`. */
TWOC_INLINED void gather(const batch *pairs, int which, size_t a, size_t b, int symmetric, double *TWOC_RESTRICT row)
{
    const twoc_molecule *m = pairs->molecule;
    const double *const density = m->densities[which], *const own = m->own_blocks[which];
    const size_t width = (size_t)m->orbitals[m->atoms], own_a = own_size(a, symmetric), own_b = own_size(b, symmetric);
    for (int pair = 0; pair < pairs->count; pair++) {
        const int64_t later = pairs->later[pair], earlier = pairs->earlier[pair];
        const size_t first_a = (size_t)m->orbitals[later], first_b = (size_t)m->orbitals[earlier];
        copy(row, own + m->own_starts[later], own_a), row += own_a;
        copy(row, own + m->own_starts[earlier], own_b), row += own_b;
        TWOC_UNROLL(4)
        for (size_t i = 0; i < a; i++, row += b) copy(row, density + (first_a + i) * width + first_b, b);
        if (symmetric) continue;
        TWOC_UNROLL(4)
        for (size_t j = 0; j < b; j++, row += a) copy(row, density + (first_b + j) * width + first_a, a);
    }
}

TWOC_INLINED void scatter(const batch *pairs, size_t a, size_t b, int symmetric, const double *TWOC_RESTRICT row)
{
    const twoc_molecule *m = pairs->molecule;
    double *const matrix = m->matrix, *const own = pairs->sums;
    const size_t width = (size_t)m->orbitals[m->atoms], own_a = own_size(a, symmetric), own_b = own_size(b, symmetric);
    for (int pair = 0; pair < pairs->count; pair++) {
        const int64_t later = pairs->later[pair], earlier = pairs->earlier[pair];
        const size_t first_a = (size_t)m->orbitals[later], first_b = (size_t)m->orbitals[earlier];
        add(own + m->own_starts[later], row, own_a), row += own_a;
        add(own + m->own_starts[earlier], row, own_b), row += own_b;
        TWOC_UNROLL(4)
        for (size_t i = 0; i < a; i++, row += b) add(matrix + (first_a + i) * width + first_b, row, b);
        if (symmetric) continue;
        TWOC_UNROLL(4)
        for (size_t j = 0; j < b; j++, row += a) add(matrix + (first_b + j) * width + first_a, row, a);
    }
}

static void scatter_forces(const batch *pairs, const double *forces)
{
    for (int pair = 0; pair < pairs->count; pair++)
        for (int k = 0; k < 3; k++) {
            const double force = pairs->interaction->direction * forces[3 * pair + k];
            pairs->sums[3 * pairs->later[pair] + k] += force;
            pairs->sums[3 * pairs->earlier[pair] + k] -= force;
        }
}

TWOC_INLINED int run_batch(batch *pairs, size_t a, size_t b, int symmetric)
{
    const twoc_molecule *m = pairs->molecule;
    const int densities = m->matrix ? 1 : 2;
    const size_t length = (size_t)pairs->count * (size_t)pairs->interaction->plan->size;
    twoc_job job = {.n = (size_t)pairs->count, .curves = pairs->interaction->curves};
    job.inputs[0].data = pairs->vectors;
    for (int which = 0; which < densities; which++) {
        gather(pairs, which, a, b, symmetric, pairs->rows + which * length);
        job.inputs[1 + which].data = pairs->rows + which * length;
    }
    job.inputs[1 + densities].data = &m->coulomb, job.inputs[2 + densities].data = &m->exchange;
    double *const results = job.outputs[0].data = pairs->rows + densities * length;
    const twoc_operation operation = m->matrix ? TWOC_FOCK : TWOC_FOCK_GRADIENT;
    const int status = twoc_run_job(m->path, operation, pairs->interaction->plan, 3 << (1 + densities), &job);
    if (status != TWOC_OK) {
        pairs->bad[0] = pairs->earlier[job.bad], pairs->bad[1] = pairs->later[job.bad];
        return status;
    }
    if (m->matrix)
        scatter(pairs, a, b, symmetric, results);
    else
        scatter_forces(pairs, results);
    pairs->count = 0;
    return TWOC_OK;
}

/* The copies of the smallest blocks are mostly overhead, unless the compiler knows their sizes. */
TWOC_INLINED int run_by_sizes(batch *pairs, size_t a, size_t b, int symmetric)
{
    if (a == 4 && b == 4) return run_batch(pairs, 4, 4, symmetric);
    if (a == 4 && b == 1) return run_batch(pairs, 4, 1, symmetric);
    if (a == 1 && b == 4) return run_batch(pairs, 1, 4, symmetric);
    if (a == 1 && b == 1) return run_batch(pairs, 1, 1, symmetric);
    return run_batch(pairs, a, b, symmetric);
}

static int flush(batch *pairs)
{
    if (!pairs->count) return TWOC_OK;
    const twoc_molecule *m = pairs->molecule;
    const size_t a = orbitals_of(m, pairs->later[0]), b = orbitals_of(m, pairs->earlier[0]);
    return m->symmetric ? run_by_sizes(pairs, a, b, 1) : run_by_sizes(pairs, a, b, 0);
}

static int begin(batch *pairs, const twoc_interaction *interaction)
{
    const int size = interaction->plan->size, fitting = BATCH_NUMBERS / size / FEWEST_PAIRS * FEWEST_PAIRS;
    pairs->interaction = interaction;
    pairs->capacity = fitting < FEWEST_PAIRS ? FEWEST_PAIRS : fitting > MOST_PAIRS ? MOST_PAIRS : fitting;
    const size_t needed = 3 * (size_t)pairs->capacity * (size_t)size;
    if (needed > pairs->room) {
        free(pairs->rows);
        pairs->rows = malloc(needed * sizeof(double));
        pairs->room = needed;
    }
    return pairs->rows ? TWOC_OK : TWOC_NO_MEMORY;
}
