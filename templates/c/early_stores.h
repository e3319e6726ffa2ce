/* Stores in an order of the elements that is known when the driver is compiled. See rows.h. */

INLINED int has_slots(const twoc_plan *plan, const int *slots, int count)
{
    return !plan->signs && !memcmp(plan->slots, slots, (size_t)count * sizeof *slots);
}

/* The first `stored` of a row's `count` elements were known before, and now the first `known` are. */
INLINED void store_known(twoc_output output, bundle bonds, int count, int stored, int known, const vec *tile,
                         const int *slots)
{
    twoc_real *const to = output.data + bonds.at * (size_t)count;
    TWOC_UNROLL(32)
    for (int i = stored - stored % TWOC_WIDTH; i + TWOC_WIDTH <= known; i += TWOC_WIDTH) {
        if (are_far(bonds, (size_t)count)) fetch_next_rows(to, (size_t)count, i);
        store_each_row(to + i, TWOC_WIDTH - 1, (size_t)count, TWOC_WIDTH, tile, 1, slots + i, NULL, 0);
    }
    if (known < count) return;
    TWOC_UNROLL(16)
    for (int i = count - count % TWOC_WIDTH; i < count; i++) {
        TWOC_UNROLL(16)
        for (int b = 0; b < TWOC_WIDTH; b++) to[b * count + i] = lane(tile[slots[i]], b);
    }
}
