/* From the blocks of bonds to the rows of a matrix. */
#include "sparse_common.h"

/* Writes the columns of one atom's first row for each spin, which its other rows repeat. */
static void write_indices(const twoc_sparse_structure *s, int64_t count, const int64_t *bonds,
                          const twoc_sparse_matrix *matrix, int64_t start, int64_t length)
{
    const int64_t atom = unpack(s, bonds[0]).first, spins = s->spins;
    const int wide = matrix->wide;
    int64_t place = start;
    for (int64_t spin = 0; spin < spins; spin++) {
        for (int64_t n = 0, previous = -1; n < count; n++) {
            const int64_t second = unpack(s, bonds[n]).second;
            if (second == previous)
                continue;
            previous = second;
            const int64_t end = s->columns[second] + basis_of(s, second).count * spins;
            const int64_t stride = second == atom ? 1 : spins;
            for (int64_t column = s->columns[second] + (second == atom ? 0 : spin); column < end; column += stride) {
                if (wide)
                    ((int64_t *)matrix->indices)[place++] = column;
                else
                    ((int32_t *)matrix->indices)[place++] = (int32_t)column;
            }
        }
    }
    const size_t item = wide ? sizeof(int64_t) : sizeof(int32_t), size = (size_t)(spins * length) * item;
    char *first_rows = (char *)matrix->indices + (size_t)start * item;
    for (int64_t orbital = 1; orbital < basis_of(s, atom).count; orbital++)
        memcpy(first_rows + (size_t)orbital * size, first_rows, size);
}

/* Adds phase * block to a matrix whose rows and columns lie `row_stride` and `stride` elements apart. */
static inline void add_block(const double *TWOC_RESTRICT block, basis_t rows, basis_t columns, complex_t phase,
                             int is_complex, double *TWOC_RESTRICT values, int64_t row_stride, int64_t stride)
{
    if (!is_complex && stride == 1 && rows.count == rows.side && columns.count == columns.side) {
        add_rows(columns.side, rows.side, block, columns.side, values, row_stride);
        return;
    }
    for (int64_t a = 0; a < rows.count; a++) {
        for (int64_t b = 0; b < columns.count; b++) {
            const double element = block[rows.kept[a] * columns.side + columns.kept[b]];
            const int64_t place = a * row_stride + b * stride;
            if (is_complex) {
                values[2 * place] += phase.re * element;
                values[2 * place + 1] += phase.im * element;
            } else {
                values[place] += element;
            }
        }
    }
}

void twoc_sparse_scatter(const twoc_sparse_structure *structure, int64_t count, const int64_t *bonds,
                         const int64_t *addresses, const double *blocks, const twoc_sparse_phases *phases,
                         const twoc_sparse_matrix *matrix)
{
    const twoc_sparse_structure local = *structure, *s = &local;
    const int64_t spins = s->spins, parts = matrix->is_complex ? 2 : 1;
    for (int64_t begin = 0, end; begin < count; begin = end) {
        const int64_t atom = unpack(s, bonds[begin]).first, row = s->columns[atom] - s->columns[s->first_atom];
        const int64_t start = load_index(matrix->starts, matrix->wide, row);
        const int64_t length = load_index(matrix->starts, matrix->wide, row + 1) - start;
        const basis_t rows = basis_of(s, atom);
        end = end_of_atom(s, count, bonds, begin);
        write_indices(s, end - begin, bonds + begin, matrix, start, length);
        memset(matrix->values + parts * start, 0, (size_t)(parts * rows.count * spins * length) * sizeof(double));

        /* The images of one atom add up in one place. */
        int64_t place = start, next_place = start, previous = -1;
        for (int64_t n = begin; n < end; n++) {
            const bond_t bond = unpack(s, bonds[n]);
            const basis_t columns = basis_of(s, bond.second);
            const int own = bond.second == atom;
            if (bond.second != previous) {
                previous = bond.second;
                place = next_place;
                next_place += columns.count * (own ? spins : 1);
            }
            if (is_onsite(s, bond))
                continue;
            for (int64_t spin = 0; spin < spins; spin++)
                add_block(blocks + addresses[n], rows, columns, phase_of(phases, bond), matrix->is_complex,
                          matrix->values + parts * (place + spin * (length + own)), spins * length, own ? spins : 1);
        }
    }
}
