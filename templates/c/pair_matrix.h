/* The matrix of two atoms, within that of a molecule. The first `count_a` of its `count` orbitals are A's. */
typedef struct {
    int count_a, count;
    ptrdiff_t first_a, first_b;
} atom_pair;

INLINED ptrdiff_t orbital_of(atom_pair atoms, int i)
{
    return i < atoms.count_a ? atoms.first_a + i : atoms.first_b + (i - atoms.count_a);
}

/* Without `slots`, the tile holds the two atoms' matrix row by row. Without `signs`, all are +1. */
INLINED void load_pair(const int *slots, const twoc_real *signs, atom_pair atoms, const twoc_real *matrix,
                       ptrdiff_t row_stride, ptrdiff_t column_stride, vec *tile)
{
    TWOC_UNROLL(8)
    for (int i = 0; i < atoms.count; i++) {
        TWOC_UNROLL(18)
        for (int j = 0; j < atoms.count; j++) {
            const int k = i * atoms.count + j;
            const twoc_real value = matrix[orbital_of(atoms, i) * row_stride + orbital_of(atoms, j) * column_stride];
            tile[slots ? slots[k] : k] = signs ? signs[k] * value : value;
        }
    }
}

INLINED void add_to_pair(const int *slots, const twoc_real *signs, atom_pair atoms, twoc_real *matrix,
                         ptrdiff_t row_stride, ptrdiff_t column_stride, const vec *tile)
{
    TWOC_UNROLL(8)
    for (int i = 0; i < atoms.count; i++) {
        TWOC_UNROLL(18)
        for (int j = 0; j < atoms.count; j++) {
            const int k = i * atoms.count + j, slot = slots ? slots[k] : k;
            const twoc_real value = signs ? signs[k] * tile[slot] : tile[slot];
            matrix[orbital_of(atoms, i) * row_stride + orbital_of(atoms, j) * column_stride] += value;
        }
    }
}
