/* What a bulk call needs where it adds to memory: each bond must count once, so only a bundle's own lanes do. */

INLINED mask own_lanes(bundle bonds)
{
    vec is_own = splat(0);
    for (int b = bonds.first; b <= bonds.last; b++) is_own = with_lane(is_own, b, 1);
    return is_own > 0;
}

/* As store_blocks, or as store_rows if `slots` is NULL, but it adds. */
INLINED void add_to_rows(twoc_output output, bundle bonds, size_t stride, int start, int count, const int *slots,
                         const twoc_real *signs, const vec *tile)
{
    for (int b = bonds.first; b <= bonds.last; b++) {
        twoc_real *const row = output.data + (bonds.at + (size_t)b) * stride + start;
        for (int i = 0; i < count; i++) row[i] += (signs ? signs[i] : 1) * lane(tile[slots ? slots[i] : i], b);
    }
}
