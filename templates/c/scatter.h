/* The node Scatter, which is the transpose of gather_rows. Lanes may share rows, so they take turns. */
INLINED void scatter_rows(twoc_real *gradient, vec first_row, size_t stride, int count, int sets,
                          const vec *const *weights, const vec *const *sums, mask where)
{
    int32_t first_rows[TWOC_WIDTH];
    store_whole(first_rows, first_row);
    const vec counts = choose(where, splat(1), splat(0));
    for (int b = 0; b < TWOC_WIDTH; b++) {
        if (lane(counts, b) == 0) continue;
        twoc_real *row = gradient + (size_t)first_rows[b] * stride;
        for (int j = 0; j < TWOC_STENCIL; j++, row += stride)
            for (int k = 0; k < sets; k++)
                for (int i = 0; i < count; i++) row[i] += lane(weights[k][j], b) * lane(sums[k][i], b);
    }
}
