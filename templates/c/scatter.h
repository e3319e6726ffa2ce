/* The node Scatter, which is the transpose of gather_rows. Lanes may share rows, so they take turns. */
INLINED void scatter_rows(twoc_real *gradient, vec first_row, size_t stride, int count, int sets,
                          const vec *const *weights, const vec *const *sums, mask where)
{
    int32_t first_rows[TWOC_WIDTH];
    store_whole(first_rows, first_row);
    const vec counts = choose(where, splat(1), splat(0));
    for (int k = 0; k < sets; k++)
        for (int i = 0; i < count; i += TWOC_WIDTH) {
            const int columns = count - i < TWOC_WIDTH ? count - i : TWOC_WIDTH;
            vec by_bond[TWOC_WIDTH];
            TWOC_UNROLL(16)
            for (int b = 0; b < TWOC_WIDTH; b++) by_bond[b] = b < columns ? sums[k][i + b] : splat(0);
            transpose(by_bond);
            for (int b = 0; b < TWOC_WIDTH; b++) {
                if (lane(counts, b) == 0) continue;
                twoc_real *row = gradient + (size_t)first_rows[b] * stride + i;
                TWOC_UNROLL(8)
                for (int j = 0; j < TWOC_STENCIL; j++, row += stride) {
                    const vec terms = lane(weights[k][j], b) * by_bond[b];
                    if (stride - (size_t)i >= TWOC_WIDTH)
                        store(row, load(row) + terms);
                    else
                        store_some(row, load_some(row, columns) + terms, columns);
                }
            }
        }
}
