/* Loads and stores of rows of three numbers, for which shuffles are quicker than the transpositions of rows.h. */

INLINED void load_vectors(twoc_input input, bundle bonds, vec *xyz)
{
    const twoc_real *from = input.data + bonds.at * input.stride;
    if (TWOC_RARELY(!input.stride)) {
        xyz[0] = splat(from[0]), xyz[1] = splat(from[1]), xyz[2] = splat(from[2]);
    } else if (are_few(bonds)) {
        vec few[TWOC_WIDTH + 3];
        load_few_rows(from, bonds.last, 3, 3, few);
        xyz[0] = few[0], xyz[1] = few[1], xyz[2] = few[2];
    } else {
        load_triples(from, xyz);
    }
}

INLINED void store_vectors(twoc_output output, bundle bonds, const vec *xyz)
{
    twoc_real *to = output.data + 3 * bonds.at;
    if (are_few(bonds)) {
        const vec few[3] = {xyz[0], xyz[1], xyz[2]};
        store_few_rows(to, bonds.last, 3, 3, few, NULL, NULL);
        return;
    }
    vec zipped[3];
    zip_triples(xyz, zipped);
    store(to, zipped[0]), store(to + TWOC_WIDTH, zipped[1]), store(to + 2 * TWOC_WIDTH, zipped[2]);
}
