/* Between arrays, which hold one row for each bond, and vectors, which hold one bond in each lane.
 * A copy takes `count` columns from `start` on, of rows that hold `stride` numbers. Those three are constants in fused
 * drivers, so that addresses cost nothing. */

#define TWOC_LINE 64 /* bytes in a cache line */

/* The bonds from `at` on, one in each lane. Only the lanes from `first` to `last` are the bundle's own. Those before
 * them hold bonds of the bundle before, and those after them repeat the last bond. A store that overwrites may ignore
 * that, since a bond gets the same bits each time. One that adds must not; see adding.h. */
typedef struct {
    size_t at;
    int first, last;
    size_t batch; /* how many bonds' rows pass through the cache, or at least so many */
} bundle;

/* The last bundle overlaps the one before it, so that no bond needs other code than the rest. */
INLINED bundle bundle_from(size_t next, size_t n, twoc_traffic traffic)
{
    const size_t width = n < TWOC_WIDTH ? n : TWOC_WIDTH;
    const size_t batch = traffic == TWOC_PREFETCHED ? TWOC_PREFETCHED_BYTES / sizeof(twoc_real) : n;
    const size_t at = next < n - width ? next : n - width;
    return (bundle){at, (int)(next - at), (int)width - 1, batch};
}

INLINED int are_few(bundle bonds) { return TWOC_RARELY(bonds.last < TWOC_WIDTH - 1); }
INLINED size_t row_of(int b, int last) { return (size_t)(b < last ? b : last); }

/* Whether to fetch the next bundle's rows. The CPU does not foresee several long rows at once. It does not pay where
 * the batch fits a core's own cache, or where one bundle would not. */
INLINED int are_far(bundle bonds, size_t stride)
{
    return stride >= 64 && stride <= 1024 && bonds.batch * stride * sizeof(twoc_real) > (size_t)1 << 20;
}

/* Fetches the next bundle's cache lines at column i. The address is a number, as it may lie past the array. */
INLINED void fetch_next_rows(const twoc_real *rows, size_t stride, ptrdiff_t i)
{
    (void)rows, (void)stride, (void)i;
#if TWOC_BITS
    if ((size_t)i * sizeof *rows % TWOC_LINE >= sizeof(vec)) return;
    TWOC_UNROLL(16)
    for (size_t b = TWOC_WIDTH; b < 2 * TWOC_WIDTH; b++)
        __builtin_prefetch((const void *)((uintptr_t)(rows + i) + b * stride * sizeof *rows));
#endif
}

/* A vector's worth of columns from i on. Past `count`, v is undefined. */
INLINED void load_columns(const twoc_real *from, int last, size_t stride, ptrdiff_t i, int count, vec *v)
{
    const twoc_real *rows[TWOC_WIDTH];
    TWOC_UNROLL(16)
    for (int b = 0; b < TWOC_WIDTH; b++) rows[b] = from + row_of(b, last) * stride + i;
    if (i + TWOC_WIDTH <= count) {
        load_transposed(rows, v);
        return;
    }
    TWOC_UNROLL(16)
    for (int b = 0; b < TWOC_WIDTH; b++) v[b] = load_some(rows[b], count - (int)i);
    transpose(v);
}

INLINED void load_each_row(const twoc_real *from, int last, size_t stride, int count, vec *tile)
{
    int i = 0;
    for (; i + TWOC_WIDTH <= count; i += TWOC_WIDTH) load_columns(from, last, stride, i, count, tile + i);
    /* The last columns overlap those before them, if there are any. */
    if (i < count) i = i ? count - TWOC_WIDTH : 0, load_columns(from, last, stride, i, count, tile + i);
}

CALLED void load_few_rows(const twoc_real *from, int last, size_t stride, int count, vec *tile)
{
    load_each_row(from, last, stride, count, tile);
}

/* Reads columns in their order, into an array that has room for a whole number of vectors' worth. */
INLINED void load_rows(twoc_input input, bundle bonds, size_t stride, int start, int count, vec *tile)
{
    const twoc_real *from = input.data + bonds.at * input.stride + start;
    if (TWOC_WIDTH == 1 || !input.stride) {
        TWOC_UNROLL(5)
        for (int i = 0; i < count; i++) tile[i] = splat(from[i]);
    } else if (are_few(bonds)) {
        load_few_rows(from, bonds.last, stride, count, tile);
    } else if (stride == 1) {
        tile[0] = load(from);
    } else {
        load_each_row(from, TWOC_WIDTH - 1, stride, count, tile);
    }
}

/* Element i of a row is tile[i], or if `mapped` tile[slots[i]]; times signs[i], unless that is NULL. */
INLINED void store_each_row(twoc_real *to, int last, size_t stride, int count, const vec *tile, int mapped,
                            const int *slots, const twoc_real *signs, int fetching)
{
    vec v[TWOC_WIDTH];
    if (count < TWOC_WIDTH) {
        TWOC_UNROLL(16)
        for (int b = 0; b < TWOC_WIDTH; b++) v[b] = b < count ? tile[mapped ? slots[b] : b] : splat(0);
        transpose(v);
        const vec sign = signs ? load_some(signs, count) : splat(1);
        TWOC_UNROLL(16)
        for (int b = 0; b < TWOC_WIDTH; b++) store_some(to + row_of(b, last) * stride, v[b] * sign, count);
        return;
    }
    /* The last columns overlap those before them; but a single one is not worth a transposition. */
    const int lone = count % TWOC_WIDTH == 1;
    for (ptrdiff_t next = 0; next < count - lone; next += TWOC_WIDTH) {
        const ptrdiff_t i = next + TWOC_WIDTH <= count ? next : count - TWOC_WIDTH;
        if (fetching) fetch_next_rows(to, stride, next);
        TWOC_UNROLL(16)
        for (int b = 0; b < TWOC_WIDTH; b++) v[b] = tile[mapped ? slots[i + b] : i + b];
        transpose(v);
        if (signs) {
            const vec sign = load(signs + i);
            TWOC_UNROLL(16)
            for (int b = 0; b < TWOC_WIDTH; b++) v[b] *= sign;
        }
        TWOC_UNROLL(16)
        for (int b = 0; b < TWOC_WIDTH; b++) store(to + row_of(b, last) * stride + i, v[b]);
    }
    if (lone) {
        const int i = count - 1;
        const vec values = tile[mapped ? slots[i] : i] * (signs ? signs[i] : 1);
        TWOC_UNROLL(16)
        for (int b = 0; b < TWOC_WIDTH; b++) to[row_of(b, last) * stride + i] = lane(values, b);
    }
}

CALLED void store_few_rows(twoc_real *to, int last, size_t stride, int count, const vec *tile, const int *slots,
                           const twoc_real *signs)
{
    store_each_row(to, last, stride, count, tile, slots != NULL, slots, signs, 0);
}

/* Writes columns in their order. */
INLINED void store_rows(twoc_output output, bundle bonds, size_t stride, int start, int count, const vec *tile)
{
    twoc_real *to = output.data + bonds.at * stride + start;
    if (are_few(bonds))
        store_few_rows(to, bonds.last, stride, count, tile, NULL, NULL);
    else
        store_each_row(to, TWOC_WIDTH - 1, stride, count, tile, 0, NULL, NULL, are_far(bonds, stride));
}

/* Writes each column from its slot of the tile, times its sign unless `signs` is NULL. */
INLINED void store_blocks(twoc_output output, bundle bonds, size_t stride, int start, int count, const int *slots,
                          const twoc_real *signs, const vec *tile)
{
    twoc_real *to = output.data + bonds.at * stride + start;
    if (are_few(bonds))
        store_few_rows(to, bonds.last, stride, count, tile, slots, signs);
    else if (signs)
        store_each_row(to, TWOC_WIDTH - 1, stride, count, tile, 1, slots, signs, are_far(bonds, stride));
    else
        store_each_row(to, TWOC_WIDTH - 1, stride, count, tile, 1, slots, NULL, are_far(bonds, stride));
}

INLINED void keep_element(const int *slots, const twoc_real *signs, ptrdiff_t i, int adding, vec value, vec *tile)
{
    if (signs) value *= signs[i];
    tile[slots[i]] = adding ? tile[slots[i]] + value : value;
}

INLINED void load_each_block(const twoc_real *from, int last, size_t stride, int count, const int *slots,
                             const twoc_real *signs, int adding, vec *tile, int fetching)
{
    vec v[TWOC_WIDTH];
    ptrdiff_t i = 0;
    for (; i + TWOC_WIDTH <= count; i += TWOC_WIDTH) {
        load_columns(from, last, stride, i, count, v);
        if (fetching) fetch_next_rows(from, stride, i);
        if (signs) {
            TWOC_UNROLL(16)
            for (int b = 0; b < TWOC_WIDTH; b++) v[b] *= signs[i + b];
        }
        TWOC_UNROLL(16)
        for (int b = 0; b < TWOC_WIDTH; b++) keep_element(slots, NULL, i + b, adding, v[b], tile);
    }
    if (i == count) return;
    load_columns(from, last, stride, i, count, v);
    TWOC_UNROLL(16)
    for (int b = 0; b < TWOC_WIDTH - 1; b++)
        if (i + b < count) keep_element(slots, signs, i + b, adding, v[b], tile);
}

CALLED void load_few_blocks(const twoc_real *from, int last, size_t stride, int count, const int *slots,
                            const twoc_real *signs, int adding, vec *tile)
{
    load_each_block(from, last, stride, count, slots, signs, adding, tile, 0);
}

/* The transpose of store_blocks. With `adding`, several columns may share a slot. */
INLINED void load_blocks(twoc_input input, bundle bonds, size_t stride, int start, int count, const int *slots,
                         const twoc_real *signs, int adding, vec *tile)
{
    const twoc_real *from = input.data + bonds.at * input.stride + start;
    if (TWOC_WIDTH == 1 || !input.stride) {
        for (int i = 0; i < count; i++) keep_element(slots, signs, i, adding, splat(from[i]), tile);
    } else if (are_few(bonds)) {
        load_few_blocks(from, bonds.last, stride, count, slots, signs, adding, tile);
    } else {
        load_each_block(from, TWOC_WIDTH - 1, stride, count, slots, signs, adding, tile, are_far(bonds, stride));
    }
}
