/* The vector type of a path, with one bond in each lane, and the few operations that C's operators do not give. */
typedef twoc_real vec __attribute__((vector_size(TWOC_BITS / 8)));
typedef TWOC_PICK(int64_t, int32_t) mask __attribute__((vector_size(TWOC_BITS / 8)));

INLINED vec splat(twoc_real x) { return x - (vec){0}; }
INLINED twoc_real lane(vec v, int index) { return v[index]; }
INLINED vec with_lane(vec v, int index, twoc_real x) { return v[index] = x, v; }
INLINED vec choose(mask where, vec yes, vec no) { return (vec)((where & (mask)yes) | (~where & (mask)no)); }

INLINED int any(mask where)
{
#ifdef TWOC_ANY
    return TWOC_ANY(where) != 0;
#else
    TWOC_UNROLL(16)
    for (int b = 1; b < TWOC_WIDTH; b++) where[0] |= where[b];
    return where[0] != 0;
#endif
}

INLINED vec root(vec v)
{
#ifdef TWOC_ROOT
    return TWOC_ROOT(v);
#else
    for (int b = 0; b < TWOC_WIDTH; b++) v[b] = TWOC_PICK(sqrt, sqrtf)(v[b]);
    return v;
#endif
}

/* A NaN gives `low`. */
INLINED vec clamp(vec v, vec low, vec high)
{
#ifdef TWOC_CLAMP
    return TWOC_CLAMP(v, low, high);
#else
    v = choose(v > low, v, low);
    return choose(v < high, v, high);
#endif
}

/* These two round down numbers between 0 and 2^31. */
INLINED vec whole_part(vec v)
{
    typedef int32_t integers __attribute__((vector_size(4 * TWOC_WIDTH)));
    return __builtin_convertvector(__builtin_convertvector(v, integers), vec);
}

INLINED void store_whole(int32_t *to, vec v)
{
    typedef int32_t integers __attribute__((vector_size(4 * TWOC_WIDTH)));
    const integers rounded = __builtin_convertvector(v, integers);
    memcpy(to, &rounded, sizeof rounded);
}

INLINED vec load(const twoc_real *from)
{
    vec v;
    memcpy(&v, from, sizeof v);
    return v;
}

INLINED void store(twoc_real *to, vec v) { memcpy(to, &v, sizeof v); }

/* These two touch only the first `count` lanes in memory: at least one, and fewer than all. */
INLINED vec load_some(const twoc_real *from, int count)
{
#ifdef TWOC_LOAD_SOME
    return TWOC_LOAD_SOME(from, count);
#else
    vec v = {from[0]};
    TWOC_UNROLL(16)
    for (int b = 1; b < TWOC_WIDTH - 1; b++) v[b] = b < count ? from[b] : 0;
    return (void)count, v;
#endif
}

INLINED void store_some(twoc_real *to, vec v, int count)
{
#ifdef TWOC_STORE_SOME
    TWOC_STORE_SOME(to, v, count);
#else
    TWOC_UNROLL(16)
    for (int b = 0; b < TWOC_WIDTH - 1; b++)
        if (b < count) to[b] = v[b];
#endif
}
