/* See molecule.h. A strip goes panel by panel, each of which holds the pairs of two groups and fits the cache. */
#include <stdlib.h>

#include "internal.h"
#include "molecule.h"
#include "molecule_batch.h"

#define LINE 8 /* numbers in a cache line */
#define MIRRORED_ROWS 136

#if TWOC_HAS_VECTORS
#define PREFETCH(address) __builtin_prefetch(address, 0, 2)
#else
#define PREFETCH(address) (void)(address)
#endif

/* The atoms of one species in one group. */
typedef struct {
    const int64_t *begin, *end;
} like_atoms;

/* The squares of the distances from some later atoms to some earlier ones. */
typedef struct {
    double from[TWOC_MOST_IN_GROUP][TWOC_MOST_IN_GROUP];
} squares;

static int add_interaction(batch *pairs, const twoc_interaction *interaction, like_atoms later, like_atoms earlier,
                           const squares *measured)
{
    const twoc_molecule *m = pairs->molecule;
    const double reach = interaction->reach * interaction->reach, direction = interaction->direction;
    TWOC_TRY(begin(pairs, interaction));
    for (const int64_t *a = later.begin; a < later.end; a++) {
        if (!m->is_wanted[*a]) continue;
        const double *square = measured->from[a - later.begin];
        for (const int64_t *b = earlier.begin; b < earlier.end && *b < *a; b++) {
            if (*square++ > reach) continue;
            const int pair = pairs->count++;
            pairs->later[pair] = *a, pairs->earlier[pair] = *b;
            TWOC_UNROLL(3)
            for (int k = 0; k < 3; k++)
                pairs->vectors[3 * pair + k] = direction * (m->positions[3 * *a + k] - m->positions[3 * *b + k]);
            if (pairs->count == pairs->capacity) TWOC_TRY(flush(pairs));
        }
    }
    return flush(pairs);
}

static int add_pairing(batch *pairs, like_atoms later, like_atoms earlier)
{
    const twoc_molecule *m = pairs->molecule;
    const twoc_pairing *of_later = m->pairings + m->species[*later.begin] * m->species_count;
    const twoc_pairing *pairing = of_later + m->species[*earlier.begin];
    const double longest = pairing->longest * pairing->longest;
    double nearest = INFINITY;
    squares measured;
    for (const int64_t *a = later.begin; a < later.end; a++) {
        if (!m->is_wanted[*a]) continue;
        double *square = measured.from[a - later.begin];
        for (const int64_t *b = earlier.begin; b < earlier.end && *b < *a; b++, square++) {
            const double *const to = m->positions + 3 * *a, *const from = m->positions + 3 * *b;
            const double x = to[0] - from[0], y = to[1] - from[1], z = to[2] - from[2];
            *square = x * x + y * y + z * z;
            nearest = *square < nearest ? *square : nearest;
            if (*square > longest) return pairs->bad[0] = *b, pairs->bad[1] = *a, TWOC_BAD_ARGUMENT;
        }
    }
    for (const twoc_interaction *each = pairing->interactions; each < pairing->interactions + pairing->count; each++)
        if (nearest <= each->reach * each->reach) TWOC_TRY(add_interaction(pairs, each, later, earlier, &measured));
    return TWOC_OK;
}

/* Those that follow `before` in its group. At the group's end there are none. */
static like_atoms next_like_atoms(const twoc_molecule *m, int64_t group, like_atoms before)
{
    const int64_t *const end = m->sorted + m->groups[group + 1];
    like_atoms next = {before.end ? before.end : m->sorted + m->groups[group], NULL};
    for (next.end = next.begin; next.end < end && m->species[*next.end] == m->species[*next.begin];) next.end++;
    return next;
}

static int add_panel(batch *pairs, int64_t later_group, int64_t earlier_group)
{
    const twoc_molecule *m = pairs->molecule;
    for (like_atoms a = {0}; a = next_like_atoms(m, later_group, a), a.begin < a.end;)
        for (like_atoms b = {0}; b = next_like_atoms(m, earlier_group, b), b.begin < b.end;)
            TWOC_TRY(add_pairing(pairs, a, b));
    return TWOC_OK;
}

/* Some orbitals, as rows or as columns of the matrix. */
typedef struct {
    size_t first, end;
} span;

static span span_of(const twoc_molecule *m, int64_t group)
{
    return (span){(size_t)m->orbitals[m->groups[group]], (size_t)m->orbitals[m->groups[group + 1]]};
}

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
                PREFETCH(matrix + (j + i % LINE) * width + first + i / LINE * LINE);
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

int twoc_molecule_strip(const twoc_molecule *m, int64_t group, double *sums, int64_t *bad)
{
    batch *pairs = calloc(1, sizeof *pairs);
    if (!pairs) return TWOC_NO_MEMORY;
    pairs->molecule = m, pairs->sums = sums, pairs->bad = bad;
    const size_t width = (size_t)m->orbitals[m->atoms];
    int status = TWOC_OK;
    for (int64_t earlier = 0; earlier <= group && status == TWOC_OK; earlier++) {
        const span rows = span_of(m, group), columns = span_of(m, earlier);
        if (m->matrix) clear(m->matrix, width, rows, columns);
        if (m->matrix && !m->symmetric) clear(m->matrix, width, columns, rows);
        status = add_panel(pairs, group, earlier);
        if (m->matrix && m->symmetric) mirror(m->matrix, width, rows, columns);
    }
    free(pairs->rows);
    free(pairs);
    return status;
}
