/* Between a molecule's arrays and vectors, which hold one pair of a run in each lane. */

INLINED const twoc_pair_run *run_of(const twoc_job *job) { return (const twoc_pair_run *)job; }

/* A run needs no shorter bundle at its end; see molecule_run.h. */
INLINED bundle bundle_of_run(size_t next, size_t n) { return (bundle){next, 0, TWOC_WIDTH - 1, n}; }

/* Where a bundle starts on the later atoms' shelf. */
INLINED size_t later_place(bundle bonds) { return bonds.at % TWOC_SHELF; }

INLINED vec pair_factor(const twoc_job *job, bundle bonds, int which)
{
    return load(run_of(job)->factors[which] + later_place(bonds));
}

/* A pair that is longer than allowed is a bad argument. */
INLINED int load_pair_vectors(twoc_job *job, bundle bonds, vec *xyz)
{
    const twoc_pair_run *const run = run_of(job);
    const twoc_real *const later = run->later.positions + later_place(bonds);
    const twoc_real *const earlier = run->earlier.positions + twoc_shelved(bonds.at, 3);
    TWOC_UNROLL(3)
    for (int k = 0; k < 3; k++)
        xyz[k] = run->interaction->direction * (load(later + k * TWOC_SHELF) - load(earlier + k * TWOC_SHELF));
    const vec square = xyz[0] * xyz[0] + xyz[1] * xyz[1] + xyz[2] * xyz[2];
    const twoc_real longest = run->interaction->longest;
    return fail_where(square > longest * longest, job, bonds, TWOC_BAD_ARGUMENT);
}

INLINED void add_to(twoc_real *to, vec v) { store(to, load(to) + v); }

INLINED void add_pair_forces(const twoc_job *job, bundle bonds, const vec *xyz)
{
    const twoc_pair_run *const run = run_of(job);
    TWOC_UNROLL(3)
    for (int k = 0; k < 3; k++) {
        const vec force = run->interaction->direction * xyz[k];
        add_to(run->later.sums + later_place(bonds) + k * TWOC_SHELF, force);
        add_to(run->earlier.sums + twoc_shelved(bonds.at, 3) + k * TWOC_SHELF, -force);
    }
}

/* A block of a dense matrix in each lane. */
typedef struct {
    size_t starts[TWOC_WIDTH], width;
    size_t ahead; /* to the blocks of an atom that comes soon */
    int rows, columns;
} lane_blocks;

/* Those from the later atoms to the earlier ones, or those back. */
INLINED lane_blocks blocks_between(const twoc_pair_run *run, bundle bonds, int later, int earlier, int is_back)
{
    const size_t width = run->molecule->size;
    const size_t ahead = is_back ? 2 * TWOC_LINE / sizeof(twoc_real) : (size_t)later * width;
    lane_blocks blocks = {{0}, width, ahead, is_back ? earlier : later, is_back ? later : earlier};
    TWOC_UNROLL(8)
    for (int b = 0; b < TWOC_WIDTH; b++) {
        const size_t own = (size_t)run->later.orbitals[later_place(bonds) + b];
        const size_t other = (size_t)run->earlier.orbitals[bonds.at + b];
        blocks.starts[b] = is_back ? other * width + own : own * width + other;
    }
    return blocks;
}

/* The CPU does not foresee the next atom's rows. The address is a number, as it may lie past the matrix. */
INLINED void fetch_next_atoms(const twoc_real *row, const lane_blocks *blocks)
{
    TWOC_UNROLL(8)
    for (int b = 0; b < TWOC_WIDTH; b++)
        TWOC_PREFETCH((const void *)((uintptr_t)row + (blocks->starts[b] + blocks->ahead) * sizeof *row));
}

/* Moves up to a vector's worth of columns to the tile. */
INLINED void load_lane_columns(const twoc_real *from, const size_t *starts, int count, const int *slots, vec *tile)
{
    vec v[TWOC_WIDTH];
    const twoc_real *rows[TWOC_WIDTH];
    TWOC_UNROLL(8)
    for (int b = 0; b < TWOC_WIDTH; b++) rows[b] = from + starts[b];
    if (count == TWOC_WIDTH) {
        load_transposed(rows, v);
    } else if (count == 1) {
        v[0] = splat(*rows[0]);
        TWOC_UNROLL(8)
        for (int b = 1; b < TWOC_WIDTH; b++) v[0] = with_lane(v[0], b, *rows[b]);
        tile[*slots] = v[0];
        return;
    } else {
        TWOC_UNROLL(8)
        for (int b = 0; b < TWOC_WIDTH; b++) v[b] = load_some(rows[b], count);
        transpose(v);
    }
    TWOC_UNROLL(8)
    for (int j = 0; j < TWOC_WIDTH; j++)
        if (j < count) tile[slots[j]] = v[j];
}

INLINED void add_lane_columns(twoc_real *to, const size_t *starts, int count, const int *slots, const vec *tile)
{
    if (count == 1) {
        const vec values = tile[*slots];
        TWOC_UNROLL(8)
        for (int b = 0; b < TWOC_WIDTH; b++) to[starts[b]] += lane(values, b);
        return;
    }
    vec v[TWOC_WIDTH];
    TWOC_UNROLL(8)
    for (int j = 0; j < TWOC_WIDTH; j++) v[j] = j < count ? tile[slots[j]] : splat(0);
    transpose(v);
    TWOC_UNROLL(8)
    for (int b = 0; b < TWOC_WIDTH; b++) {
        twoc_real *const row = to + starts[b];
        if (count == TWOC_WIDTH)
            add_to(row, v[b]);
        else
            store_some(row, load_some(row, count) + v[b], count);
    }
}

INLINED void load_lane_blocks(const twoc_real *from, lane_blocks blocks, const int *slots, vec *tile)
{
    const int rest = blocks.columns % TWOC_WIDTH, whole = blocks.columns - rest;
    for (int i = 0; i < blocks.rows; i++, from += blocks.width, slots += blocks.columns) {
        fetch_next_atoms(from, &blocks);
        for (int j = 0; j < whole; j += TWOC_WIDTH)
            load_lane_columns(from + j, blocks.starts, TWOC_WIDTH, slots + j, tile);
        if (rest) load_lane_columns(from + whole, blocks.starts, rest, slots + whole, tile);
    }
}

INLINED void add_lane_blocks(twoc_real *to, lane_blocks blocks, const int *slots, const vec *tile)
{
    const int rest = blocks.columns % TWOC_WIDTH, whole = blocks.columns - rest;
    for (int i = 0; i < blocks.rows; i++, to += blocks.width, slots += blocks.columns) {
        fetch_next_atoms(to, &blocks);
        for (int j = 0; j < whole; j += TWOC_WIDTH)
            add_lane_columns(to + j, blocks.starts, TWOC_WIDTH, slots + j, tile);
        if (rest) add_lane_columns(to + whole, blocks.starts, rest, slots + whole, tile);
    }
}

CALLED void apply_signs(const twoc_plan *plan, vec *tile)
{
    for (int i = 0; i < plan->size; i++) tile[plan->slots[i]] *= plan->signs[i];
}

/* `later` and `earlier` count the atoms' orbitals. */
INLINED void load_density(const twoc_pair_run *run, bundle bonds, int which, int later, int earlier, int symmetric,
                          const int *slots, vec *tile)
{
    const size_t own_later = twoc_own_size(later, symmetric), own_earlier = twoc_own_size(earlier, symmetric);
    const twoc_real *const density = run->molecule->densities[which];
    const twoc_real *from = run->later.own_blocks[which] + later_place(bonds);
    TWOC_UNROLL(4)
    for (size_t i = 0; i < own_later; i++) tile[*slots++] = load(from + i * TWOC_SHELF);
    from = run->earlier.own_blocks[which] + twoc_shelved(bonds.at, own_earlier);
    TWOC_UNROLL(4)
    for (size_t i = 0; i < own_earlier; i++) tile[*slots++] = load(from + i * TWOC_SHELF);
    load_lane_blocks(density, blocks_between(run, bonds, later, earlier, 0), slots, tile);
    if (symmetric) return;
    load_lane_blocks(density, blocks_between(run, bonds, later, earlier, 1), slots + later * earlier, tile);
}

INLINED void add_matrix(const twoc_pair_run *run, bundle bonds, int later, int earlier, int symmetric, const int *slots,
                        const vec *tile)
{
    const size_t own_later = twoc_own_size(later, symmetric), own_earlier = twoc_own_size(earlier, symmetric);
    twoc_real *to = run->later.sums + later_place(bonds), *const matrix = run->molecule->matrix;
    TWOC_UNROLL(4)
    for (size_t i = 0; i < own_later; i++) add_to(to + i * TWOC_SHELF, tile[*slots++]);
    to = run->earlier.sums + twoc_shelved(bonds.at, own_earlier);
    TWOC_UNROLL(4)
    for (size_t i = 0; i < own_earlier; i++) add_to(to + i * TWOC_SHELF, tile[*slots++]);
    add_lane_blocks(matrix, blocks_between(run, bonds, later, earlier, 0), slots, tile);
    if (symmetric) return;
    add_lane_blocks(matrix, blocks_between(run, bonds, later, earlier, 1), slots + later * earlier, tile);
}

/* The plan's atoms have `a` and `b` orbitals. Those are constants in fused drivers, and stay so in each branch. */
INLINED void load_pair_blocks(const twoc_job *job, bundle bonds, int which, const twoc_plan *plan, int a, int b,
                              int symmetric, vec *tile)
{
    const twoc_pair_run *const run = run_of(job);
    if (a == b || run->interaction->direction < 0)
        load_density(run, bonds, which, a, b, symmetric, plan->slots, tile);
    else
        load_density(run, bonds, which, b, a, symmetric, plan->slots, tile);
    if (plan->signs) apply_signs(plan, tile);
}

/* It uses up the tile. */
INLINED void add_pair_blocks(const twoc_job *job, bundle bonds, const twoc_plan *plan, int a, int b, int symmetric,
                             vec *tile)
{
    const twoc_pair_run *const run = run_of(job);
    if (plan->signs) apply_signs(plan, tile);
    if (a == b || run->interaction->direction < 0)
        add_matrix(run, bonds, a, b, symmetric, plan->slots, tile);
    else
        add_matrix(run, bonds, b, a, symmetric, plan->slots, tile);
}
