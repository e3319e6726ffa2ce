/* Several sets of integrals at one bond lie in the lanes of a vector. Lanes past the last set repeat it. */

/* The set in lane b, where each group of sets fills one vector. */
INLINED int set_in(int group, int b, int sets)
{
    return group * TWOC_WIDTH + b < sets ? group * TWOC_WIDTH + b : sets - 1;
}

/* Reads `count` columns of rows that lie `stride` apart, one row for each set. */
INLINED void load_sets(const twoc_real *from, int stride, int count, int group, int sets, vec *tile)
{
    TWOC_UNROLL(32)
    for (int i = 0; i < count; i++) {
        vec v = splat(0);
        TWOC_UNROLL(4)
        for (int b = 0; b < TWOC_WIDTH; b++) v = with_lane(v, b, (from + set_in(group, b, sets) * stride)[i]);
        tile[i] = v;
    }
}

/* Points each lane to its set's output. */
INLINED void find_sets(twoc_real *const *blocks, ptrdiff_t offset, int group, int sets, twoc_real **to)
{
    TWOC_UNROLL(4)
    for (int b = 0; b < TWOC_WIDTH; b++) to[b] = blocks[set_in(group, b, sets)] + offset;
}

INLINED void put_sets(twoc_real *const *to, ptrdiff_t offset, vec values)
{
    TWOC_UNROLL(4)
    for (int b = 0; b < TWOC_WIDTH; b++) to[b][offset] = lane(values, b);
}
