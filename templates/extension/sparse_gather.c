/* From a matrix of weights back to the bonds, and from them to the atoms. */
#include "sparse_common.h"

enum { BONDS_AHEAD = 3 };

/* The first place in [low, high) of a sorted row whose column is at least `column`. */
static inline int64_t seek(const void *indices, int wide, int64_t low, int64_t high, int64_t column)
{
    if (low < high && load_index(indices, wide, low) >= column)
        return low;
    while (low < high) {
        const int64_t middle = low + (high - low) / 2;
        if (load_index(indices, wide, middle) < column)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Rows of one atom and one spin that have the same columns. The first takes the places from `start` to `stop`. */
typedef struct {
    basis_t orbitals;
    int64_t spin, start, stop, stride;
} band_t;

/* Adds a band's column at `place` to one column of a block. */
static inline void gather_column(const twoc_sparse_matrix *m, band_t band, int64_t place, complex_t phase,
                                 double *TWOC_RESTRICT weights, int64_t side)
{
    for (int64_t a = 0; a < band.orbitals.count; a++, place += band.stride)
        weights[band.orbitals.kept[a] * side] +=
            m->is_complex ? phase.re * m->values[2 * place] + phase.im * m->values[2 * place + 1]
                          : phase.re * m->values[place];
}

/* An atom's rows are read side by side, a few elements at a time, which the processor does not foresee. */
static inline void prefetch(const void *array, int64_t begin, int64_t end, int64_t item)
{
#ifdef __GNUC__
    for (int64_t byte = begin * item; byte < end * item; byte += 64)
        __builtin_prefetch((const char *)array + byte);
#else
    (void)array, (void)begin, (void)end, (void)item;
#endif
}

/* In a dense matrix that lies column by column, each column of a block is far from the others. */
static inline void prefetch_columns(const twoc_sparse_structure *s, const twoc_sparse_matrix *m, band_t band,
                                    int64_t atom)
{
    const int64_t item = m->is_complex ? 16 : 8, last_row = (band.orbitals.count - 1) * band.stride;
    for (int64_t b = 0; b < basis_of(s, atom).count; b++) {
        const int64_t place = band.start + (s->columns[atom] + band.spin + b * s->spins) * m->column_step;
        prefetch(m->values, place, place + 1, item);
        prefetch(m->values, place + last_row, place + last_row + 1, item);
    }
}

static void gather_band(const twoc_sparse_structure *s, int64_t count, const int64_t *bonds, const int64_t *addresses,
                        double *blocks, const twoc_sparse_phases *phases, const twoc_sparse_matrix *m, band_t band)
{
    const int64_t spins = s->spins, step = m->column_step;
    const int plain = spins == 1 && step == 1 && !m->is_complex && !phases->images
                      && band.orbitals.count == band.orbitals.side;
    int64_t start = band.start, next = band.start;
    for (int64_t n = 0, previous = -1; n < count; n++) {
        const bond_t bond = unpack(s, bonds[n]);
        const basis_t columns = basis_of(s, bond.second);
        const int64_t first = s->columns[bond.second] + band.spin, last = first + (columns.count - 1) * spins;
        int64_t found = last - first + 1;
        if (!m->starts) {
            start = band.start + first * step;
            if (step > 1 && n + BONDS_AHEAD < count)
                prefetch_columns(s, m, band, unpack(s, bonds[n + BONDS_AHEAD]).second);
        } else {
            if (bond.second != previous)
                start = seek(m->indices, m->wide, next, band.stop, first);
            if (found > band.stop - start)
                found = band.stop - start;
            if (found > 0 && load_index(m->indices, m->wide, start + found - 1) > last)
                found = seek(m->indices, m->wide, start, start + found, last + 1) - start;
            next = start + found;
            previous = bond.second;
        }
        if (is_onsite(s, bond))
            continue;

        double *weights = blocks + addresses[n];
        if (plain && found == columns.side) {
            add_rows(found, band.orbitals.count, m->values + start, band.stride, weights, found);
            continue;
        }
        const complex_t phase = phase_of(phases, bond);
        for (int64_t b = 0; b < found; b++) {
            const int64_t offset = m->starts ? load_index(m->indices, m->wide, start + b) - first : b;
            /* Odd offsets belong to the other spin. The bounds hold unless a row that claims to be sorted is not. */
            if (0 <= offset && offset <= last - first && !(offset & (spins - 1)))
                gather_column(m, band, start + b * step, phase, weights + columns.kept[offset >> (spins - 1)],
                              columns.side);
        }
    }
}

static inline int64_t row_start(const twoc_sparse_matrix *m, int64_t row)
{
    return m->starts ? load_index(m->starts, m->wide, row) : row * m->row_step;
}

/* Whether the rows from `row`, `step` apart, form the band. */
static int rows_are_alike(const twoc_sparse_matrix *m, band_t band, int64_t row, int64_t step)
{
    const size_t item = m->wide ? sizeof(int64_t) : sizeof(int32_t);
    const char *indices = m->indices;
    for (int64_t a = 1; m->starts && a < band.orbitals.count; a++) {
        const int64_t start = row_start(m, row + a * step), length = row_start(m, row + a * step + 1) - start;
        if (start != band.start + a * band.stride || length != band.stop - band.start || length < 0
            || memcmp(indices + (size_t)start * item, indices + (size_t)band.start * item, (size_t)length * item))
            return 0;
    }
    return 1;
}

void twoc_sparse_gather(const twoc_sparse_structure *structure, int64_t count, const int64_t *bonds,
                        const int64_t *addresses, double *blocks, const twoc_sparse_phases *phases,
                        const twoc_sparse_matrix *matrix)
{
    const twoc_sparse_structure local = *structure, *s = &local;
    const twoc_sparse_matrix local_matrix = *matrix, *m = &local_matrix;
    for (int64_t begin = 0, end; begin < count; begin = end) {
        const int64_t atom = unpack(s, bonds[begin]).first;
        const basis_t rows = basis_of(s, atom);
        end = end_of_atom(s, count, bonds, begin);
        if (m->starts && atom + 1 < s->end_atom) {
            const int64_t next = s->columns[atom + 1] - s->columns[s->first_atom], start = row_start(m, next);
            const int64_t stop = row_start(m, next + basis_of(s, atom + 1).count * s->spins);
            if (stop - start < 4096) {
                prefetch(m->values, start, stop, m->is_complex ? 16 : 8);
                prefetch(m->indices, start, stop, m->wide ? 8 : 4);
            }
        }
        for (int64_t spin = 0; spin < s->spins; spin++) {
            int64_t row = s->columns[atom] - s->columns[s->first_atom] + spin;
            band_t band = {rows, spin, row_start(m, row), row_start(m, row + 1), 0};
            if (rows.count > 1)
                band.stride = row_start(m, row + s->spins) - band.start;
            if (!rows_are_alike(m, band, row, s->spins))
                band.orbitals.count = 1;
            for (int64_t a = 0; a < rows.count; a += band.orbitals.count, row += s->spins) {
                band.orbitals.kept = rows.kept + a;
                band.start = row_start(m, row);
                band.stop = row_start(m, row + 1);
                gather_band(s, end - begin, bonds + begin, addresses + begin, blocks, phases, m, band);
            }
        }
    }
}

void twoc_sparse_accumulate(int64_t count, const int64_t *ends, const double *vectors, const double *by_vector,
                            double *by_atom, double *by_strain)
{
    double strain[9] = {0};
    for (int64_t n = 0; n < count; n++) {
        for (int a = 0; a < 3; a++) {
            const double slope = by_vector[3 * n + a];
            by_atom[3 * ends[2 * n] + a] -= slope;
            by_atom[3 * ends[2 * n + 1] + a] += slope;
            for (int b = 0; b < 3; b++)
                strain[3 * a + b] += slope * vectors[3 * n + b];
        }
    }
    for (int n = 0; n < 9; n++)
        by_strain[n] += strain[n];
}
