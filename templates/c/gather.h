/* The IR's gathers: weighted sums of a table's rows. Weights come across bonds, and rows are summed across columns.
 * There are at most 3 `sets` of weights. The sums of set k go to sums[k], which has room for whole vectors. */

/* The rows that each lane reads, and for each set their weights, as [row][lane]. */
typedef struct {
    const int32_t *first_row;
    const twoc_real *weights[3];
} stencil;

INLINED vec load_columns_of_row(const twoc_real *from, int count)
{
    return count == TWOC_WIDTH ? load(from) : load_some(from, count);
}

/* Sums `vectors` vectors' worth of columns from i on, which share the load of each weight. A vector holds `count`. */
INLINED void sum_columns(int sets, const stencil *s, const twoc_real *values, size_t stride, int i, int vectors,
                         int count, vec *const *out)
{
    vec by_bond[3][4][TWOC_WIDTH];
    TWOC_UNROLL(1) /* or GCC takes the weights from shuffles, and runs out of registers */
    for (int b = 0; b < TWOC_WIDTH; b++) {
        const twoc_real *row = values + (size_t)s->first_row[b] * stride + i;
        vec sums[3][4] = {0}; /* or GCC warns that the first row might read them */
        TWOC_UNROLL(16)
        for (int j = 0; j < TWOC_STENCIL; j++) {
            if (j) row += stride;
            TWOC_UNROLL(4)
            for (int v = 0; v < vectors; v++) {
                const vec given = load_columns_of_row(row + v * TWOC_WIDTH, count);
                TWOC_UNROLL(3)
                for (int k = 0; k < sets; k++) {
                    const twoc_real weight = s->weights[k][j * TWOC_WIDTH + b];
                    sums[k][v] = j ? sums[k][v] + weight * given : weight * given;
                }
            }
        }
        TWOC_UNROLL(12)
        for (int kv = 0; kv < sets * vectors; kv++)
            by_bond[kv / vectors][kv % vectors][b] = sums[kv / vectors][kv % vectors];
    }
    TWOC_UNROLL(12)
    for (int kv = 0; kv < sets * vectors; kv++) {
        vec *const square = by_bond[kv / vectors][kv % vectors];
        transpose(square);
        TWOC_UNROLL(16)
        for (int b = 0; b < TWOC_WIDTH; b++) out[kv / vectors][i + kv % vectors * TWOC_WIDTH + b] = square[b];
    }
}

/* The node Gather, for `count` columns of rows that lie `stride` apart. */
INLINED void gather_rows(const twoc_table *table, vec first_row, size_t stride, int count, int sets,
                         const vec *const *weights, vec *const *sums)
{
    int32_t first_rows[TWOC_WIDTH];
    store_whole(first_rows, first_row);
    stencil s = {first_rows, {NULL, NULL, NULL}};
    TWOC_UNROLL(3)
    for (int k = 0; k < sets; k++) s.weights[k] = (const twoc_real *)weights[k];

    const twoc_real *const values = table->values;
    const int rest = count % TWOC_WIDTH, is_padded = stride >= (size_t)(count - rest + TWOC_WIDTH);
    const int vectors = count / TWOC_WIDTH + (rest && is_padded);
    int v = 0;
    for (; v + 4 <= vectors; v += 4) sum_columns(sets, &s, values, stride, v * TWOC_WIDTH, 4, TWOC_WIDTH, sums);
    if (vectors & 2) sum_columns(sets, &s, values, stride, v * TWOC_WIDTH, 2, TWOC_WIDTH, sums), v += 2;
    if (vectors & 1) sum_columns(sets, &s, values, stride, v * TWOC_WIDTH, 1, TWOC_WIDTH, sums);
    if (rest && !is_padded) sum_columns(sets, &s, values, stride, count - rest, 1, rest, sums);
}

/* The node SharedGather, with at most 3 `combinations`, whose factors lie row by row. */
INLINED void gather_shared_rows(const twoc_table *table, size_t first_row, size_t stride, int count, int sets,
                                const vec *const *weights, vec *const *sums, int combinations, const twoc_real *factors)
{
    const twoc_real *const rows = table->values + first_row * stride;
    for (int i = 0; i < count; i += TWOC_WIDTH) {
        const int columns = count - i < TWOC_WIDTH ? count - i : TWOC_WIDTH;
        vec combined[3];
        TWOC_UNROLL(16)
        for (int j = 0; j < TWOC_STENCIL; j++) {
            const vec given = load_columns_of_row(rows + j * stride + i, columns);
            TWOC_UNROLL(3)
            for (int c = 0; c < combinations; c++) {
                const twoc_real factor = factors[c * TWOC_STENCIL + j];
                combined[c] = j ? combined[c] + factor * given : factor * given;
            }
        }
        for (int b = 0; b < columns; b++) {
            TWOC_UNROLL(3)
            for (int k = 0; k < sets; k++) {
                vec total = weights[k][0] * lane(combined[0], b);
                TWOC_UNROLL(2)
                for (int c = 1; c < combinations; c++) total += weights[k][c] * lane(combined[c], b);
                sums[k][i + b] += total;
            }
        }
    }
}
