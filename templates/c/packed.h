/* Writes a block for one bond, with no gaps between its elements. */
INLINED void store_packed(const twoc_plan *plan, int count, const vec *tile, twoc_real *out)
{
    const int *const slots = plan->slots;
    const twoc_real *const signs = plan->signs;
    TWOC_UNROLL(128)
    for (int i = 0; i < count; i++) out[i] = signs ? signs[i] * tile[slots[i]] : tile[slots[i]];
}
