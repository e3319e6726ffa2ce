/* Between the elements E of one pair of shells, height by width, and their place in the caller's block.
 * `first` and `second` give each orbital's index in E, counted from 1 and with its sign; NULL is the standard order. */

/* Where the pair lies. Its kernel's rows are the block's columns if it is swapped. */
typedef struct {
    ptrdiff_t start, down, across;
} pair_place;

INLINED pair_place place_pair(int row, int column, int swapped, ptrdiff_t row_stride, ptrdiff_t column_stride)
{
    pair_place place;
    place.start = row * row_stride + column * column_stride;
    place.down = swapped ? column_stride : row_stride;
    place.across = swapped ? row_stride : column_stride;
    return place;
}

INLINED int index_in(const int *order, int i) { return !order ? i : order[i] < 0 ? -order[i] - 1 : order[i] - 1; }
INLINED twoc_real sign_in(const int *order, int i) { return order && order[i] < 0 ? -1 : 1; }

INLINED void store_shell_pair(twoc_real *block, pair_place place, int height, int width, const int *first,
                              const int *second, int adding, const vec *E)
{
    TWOC_UNROLL(7)
    for (int i = 0; i < height; i++) {
        TWOC_UNROLL(7)
        for (int j = 0; j < width; j++) {
            twoc_real *const to = block + place.start + i * place.down + j * place.across;
            const int slot = index_in(first, i) * width + index_in(second, j);
            const vec value = sign_in(first, i) * sign_in(second, j) * E[slot];
            *to = adding ? *to + value : value;
        }
    }
}

INLINED void load_shell_pair(const twoc_real *block, pair_place place, int height, int width, const int *first,
                             const int *second, vec *E)
{
    TWOC_UNROLL(7)
    for (int i = 0; i < height; i++) {
        TWOC_UNROLL(7)
        for (int j = 0; j < width; j++) {
            const twoc_real value = block[place.start + i * place.down + j * place.across];
            E[index_in(first, i) * width + index_in(second, j)] = sign_in(first, i) * sign_in(second, j) * value;
        }
    }
}
