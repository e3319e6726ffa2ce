/* A vector of one lane, in plain C. vector.h says what each function does. */
typedef twoc_real vec;
typedef int mask;

INLINED vec splat(twoc_real x) { return x; }
INLINED twoc_real lane(vec v, int index) { return (void)index, v; }
INLINED vec with_lane(vec v, int index, twoc_real x) { return (void)v, (void)index, x; }
INLINED vec choose(mask where, vec yes, vec no) { return where ? yes : no; }
INLINED int any(mask where) { return where; }
INLINED vec root(vec v) { return TWOC_PICK(sqrt, sqrtf)(v); }
INLINED vec clamp(vec v, vec low, vec high) { return v > low ? (v < high ? v : high) : low; }
INLINED vec whole_part(vec v) { return (twoc_real)(int32_t)v; }
INLINED void store_whole(int32_t *to, vec v) { *to = (int32_t)v; }
INLINED vec load(const twoc_real *from) { return *from; }
INLINED void store(twoc_real *to, vec v) { *to = v; }
INLINED vec load_some(const twoc_real *from, int count) { return (void)count, *from; }
INLINED void store_some(twoc_real *to, vec v, int count) { (void)count, *to = v; }
INLINED void transpose(vec *v) { (void)v; }
INLINED void load_transposed(const twoc_real *const *rows, vec *v) { *v = **rows; }
INLINED void load_triples(const twoc_real *from, vec *xyz) { xyz[0] = from[0], xyz[1] = from[1], xyz[2] = from[2]; }
INLINED void zip_triples(const vec *xyz, vec *v) { load_triples(xyz, v); }
