/* Stores in an order of the elements that is known when the driver is compiled. See rows.h. */

INLINED int has_slots(const twoc_plan *plan, const int *slots, int count)
{
    return !plan->signs && !memcmp(plan->slots, slots, (size_t)count * sizeof *slots);
}

/* Where to store a whole bundle's rows. A short batch gets a spare array, and not another branch of the driver: in a
 * second copy of the arithmetic, the compiler may fuse other products, and a bond's bits would depend on its batch. */
INLINED twoc_real *room_for_bundle(twoc_output output, bundle bonds, size_t count, twoc_real *spare)
{
    return are_few(bonds) ? spare : output.data + bonds.at * count;
}

INLINED void copy_few_rows(twoc_output output, bundle bonds, size_t count, const twoc_real *spare)
{
    if (are_few(bonds)) memcpy(output.data, spare, (size_t)(bonds.last + 1) * count * sizeof *spare);
}

/* Stores the columns from `first` to `end`, which are one or two vectors' worth, row by row. */
INLINED void store_columns(twoc_real *to, bundle bonds, int count, int first, int end, const vec *tile,
                           const int *slots)
{
    vec v[2][TWOC_WIDTH];
    const int vectors = (end - first) / TWOC_WIDTH;
    TWOC_UNROLL(2)
    for (int k = 0; k < vectors; k++) {
        const int i = first + k * TWOC_WIDTH;
        if (are_far(bonds, (size_t)count)) fetch_next_rows(to, (size_t)count, i);
        TWOC_UNROLL(16)
        for (int b = 0; b < TWOC_WIDTH; b++) v[k][b] = tile[slots[i + b]];
        transpose(v[k]);
    }
    TWOC_UNROLL(16)
    for (int b = 0; b < TWOC_WIDTH; b++) {
        TWOC_UNROLL(2)
        for (int k = 0; k < vectors; k++) store(to + b * count + first + k * TWOC_WIDTH, v[k][b]);
    }
}

/* The first `stored` of a row's `count` elements were known before, and now the first `known` are. */
INLINED void store_known(twoc_real *to, bundle bonds, int count, int stored, int known, const vec *tile,
                         const int *slots)
{
    /* Long rows that are not aligned go faster if the stores to one cache line follow each other. */
    const int step = count > 128 && TWOC_WIDTH == 4 ? 2 * TWOC_WIDTH : TWOC_WIDTH;
    const int end = known - known % (known < count ? step : TWOC_WIDTH);
    TWOC_UNROLL(32)
    for (int i = stored - stored % step; i < end; i += step)
        store_columns(to, bonds, count, i, i + step < end ? i + step : end, tile, slots);
    if (known < count) return;
    TWOC_UNROLL(16)
    for (int i = count - count % TWOC_WIDTH; i < count; i++) {
        TWOC_UNROLL(16)
        for (int b = 0; b < TWOC_WIDTH; b++) to[b * count + i] = lane(tile[slots[i]], b);
    }
}
