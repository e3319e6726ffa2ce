/* What a bulk call needs that takes its bonds one by one. */

INLINED int fail_at(size_t bond, size_t *bad, int status)
{
    if (bad) *bad = bond;
    return status;
}

/* Copies an array of four axes between the caller's order and ours, which is row by row. */
CALLED void reorder(const int *shape, int order, int is_store, const twoc_real *from, twoc_real *to)
{
    int ours = 0;
    for (int i = 0; i < shape[0]; i++)
        for (int j = 0; j < shape[1]; j++)
            for (int k = 0; k < shape[2]; k++)
                for (int l = 0; l < shape[3]; l++, ours++) {
                    const int reversed = ((l * shape[2] + k) * shape[1] + j) * shape[0] + i;
                    const int theirs = order == TWOC_ROW_MAJOR ? ours : reversed;
                    to[is_store ? theirs : ours] = from[is_store ? ours : theirs];
                }
}
