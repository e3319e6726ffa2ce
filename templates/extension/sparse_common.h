/* What the files of sparse.h share: a bond's parts, and the addition of rows. */
#include "compiler.h"
#include "sparse.h"

typedef struct {
    int64_t first, second, image;
} bond_t;

typedef struct {
    double re, im;
} complex_t;

/* The orbitals that an atom takes from a block with `side` of them. */
typedef struct {
    const int32_t *kept;
    int64_t count, side;
} basis_t;

static inline int64_t pack(const twoc_sparse_structure *s, int64_t first, int64_t second, int64_t image)
{
    return (first << s->atom_bits | second) << s->image_bits | image;
}

static inline bond_t unpack(const twoc_sparse_structure *s, int64_t packed)
{
    bond_t bond;
    bond.first = packed >> (s->atom_bits + s->image_bits);
    bond.second = packed >> s->image_bits & (((int64_t)1 << s->atom_bits) - 1);
    bond.image = packed & (((int64_t)1 << s->image_bits) - 1);
    return bond;
}

static inline int is_onsite(const twoc_sparse_structure *s, bond_t bond)
{
    return bond.first == bond.second && bond.image == s->image_count / 2;
}

static inline int64_t species_pair(const twoc_sparse_structure *s, bond_t bond)
{
    return (int64_t)s->species[bond.first] * s->species_count + s->species[bond.second];
}

static inline int64_t kind_of(const twoc_sparse_structure *s, bond_t bond)
{
    return is_onsite(s, bond) ? 0 : s->kinds[2 * species_pair(s, bond) + (bond.first > bond.second)];
}

static inline basis_t basis_of(const twoc_sparse_structure *s, int64_t atom)
{
    const int32_t species = s->species[atom];
    basis_t basis;
    basis.kept = s->kept + s->kept_starts[species];
    basis.count = s->kept_starts[species + 1] - s->kept_starts[species];
    basis.side = s->block_sides[species];
    return basis;
}

/* In this order of operations, the reversed bond has exactly the opposite vector. */
static inline void bond_vector(const twoc_sparse_structure *s, bond_t bond, double *vector)
{
    for (int axis = 0; axis < 3; axis++)
        vector[axis] = (s->positions[3 * bond.second + axis] - s->positions[3 * bond.first + axis])
                       + s->translations[3 * bond.image + axis];
}

static inline complex_t phase_of(const twoc_sparse_phases *phases, bond_t bond)
{
    complex_t phase = {1, 0};
    if (phases->images) {
        const double *a = phases->atoms + 2 * bond.first, *b = phases->atoms + 2 * bond.second;
        const double *image = phases->images + 2 * bond.image;
        const int same = bond.first == bond.second;
        const double re = same ? 1 : a[0] * b[0] + a[1] * b[1], im = same ? 0 : a[1] * b[0] - a[0] * b[1];
        phase.re = image[0] * re - image[1] * im;
        phase.im = image[0] * im + image[1] * re;
    }
    return phase;
}

static inline int64_t load_index(const void *array, int wide, int64_t n)
{
    return wide ? ((const int64_t *)array)[n] : ((const int32_t *)array)[n];
}

/* The end of the run of bonds from `begin` that share their first atom. */
static inline int64_t end_of_atom(const twoc_sparse_structure *s, int64_t count, const int64_t *bonds, int64_t begin)
{
    const int64_t limit = pack(s, unpack(s, bonds[begin]).first + 1, 0, 0);
    while (begin < count && bonds[begin] < limit)
        begin++;
    return begin;
}

static inline void add_rows_of(int64_t width, int64_t height, const double *TWOC_RESTRICT from, int64_t from_stride,
                               double *TWOC_RESTRICT to, int64_t to_stride)
{
    for (int64_t a = 0; a < height; a++)
        for (int64_t b = 0; b < width; b++)
            to[a * to_stride + b] += from[a * from_stride + b];
}

/* The usual widths are spelled out, so that the compiler unrolls and vectorises them. */
static inline void add_rows(int64_t width, int64_t height, const double *from, int64_t from_stride, double *to,
                            int64_t to_stride)
{
    switch (width) {
    case 1: add_rows_of(1, height, from, from_stride, to, to_stride); break;
    case 4: add_rows_of(4, height, from, from_stride, to, to_stride); break;
    case 9: add_rows_of(9, height, from, from_stride, to, to_stride); break;
    case 10: add_rows_of(10, height, from, from_stride, to, to_stride); break;
    case 16: add_rows_of(16, height, from, from_stride, to, to_stride); break;
    default: add_rows_of(width, height, from, from_stride, to, to_stride);
    }
}
