/* For molecule.c: clears and mirrors parts of a dense matrix. */

#define LINE 8 /* numbers in a cache line */
#define MIRRORED_ROWS 136

/* Some orbitals, as rows or as columns of the matrix. */
typedef struct {
    size_t first, end;
} span;

static void clear(double *matrix, size_t width, span rows, span columns)
{
    for (size_t i = rows.first; i < rows.end; i++)
        memset(matrix + i * width + columns.first, 0, (columns.end - columns.first) * sizeof(double));
}

/* Copies what lies below the diagonal to its place above it. It reads a cache line's worth of each row at once: if the
 * width is a power of two, all rows compete for the same few places in the cache. */
static void mirror(double *matrix, size_t width, span rows, span columns)
{
    size_t j = columns.first;
    for (; rows.first >= columns.end && j + LINE <= columns.end; j += LINE)
        for (size_t first = rows.first; first < rows.end; first += MIRRORED_ROWS) {
            const size_t count = rows.end - first < MIRRORED_ROWS ? rows.end - first : MIRRORED_ROWS;
            double turned[LINE][MIRRORED_ROWS];
            for (size_t i = 0; i < count; i++) {
                TWOC_PREFETCH(matrix + (j + i % LINE) * width + first + i / LINE * LINE);
                TWOC_UNROLL(8)
                for (size_t k = 0; k < LINE; k++) turned[k][i] = matrix[(first + i) * width + j + k];
            }
            for (size_t k = 0; k < LINE; k++)
                memcpy(matrix + (j + k) * width + first, turned[k], count * sizeof(double));
        }
    for (; j < columns.end; j++)
        for (size_t i = rows.first > j ? rows.first : j + 1; i < rows.end; i++)
            matrix[j * width + i] = matrix[i * width + j];
}
