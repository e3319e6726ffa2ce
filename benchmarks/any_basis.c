/* Loops over n bonds, as a host in C would write them. any_basis.f90 has the same. Blocks are in Fortran's order. */
#include "twocenter.h"

/* `call` is 0 for the block, 1 for its gradient, and 2 for the force with the weights that `out` holds. */
int loop(const char *shells, long n, const double *vectors, const double *integrals, double *out, int call)
{
    twoc_basis basis;
    int status = twoc_basis_init(&basis, shells, shells);
    const int rows = basis.rows, size = rows * rows;
    for (long i = 0; i < n; i++) {
        const double *vector = vectors + 3 * i, *own = integrals + basis.integrals * i;
        if (call == 0) status += twoc_one_block(&basis, vector, own, out, 1, rows);
        if (call == 1) status += twoc_one_gradient(&basis, vector, own, own, out, 1, rows, size);
        if (call == 2) status += twoc_one_contract(&basis, vector, out, own, own, out + size, 1, rows);
    }
    return status;
}
