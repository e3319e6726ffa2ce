/* Between the arrays of a call for one bond and the kernels' own. */

INLINED void copy(int count, const twoc_real *from, twoc_real *to)
{
    TWOC_UNROLL(32)
    for (int i = 0; i < count; i++) to[i] = from[i];
}

INLINED void add_up(int count, const twoc_real *from, twoc_real *to)
{
    for (int i = 0; i < count; i++) to[i] += from[i];
}

INLINED void put(twoc_real *to, int adding, twoc_real value) { *to = adding ? *to + value : value; }
