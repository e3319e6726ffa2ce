/* What drivers need beside loads and stores: to fail at a bond, and their scratch memory. */

/* Gives the status if the mask holds for a lane, and notes the first such bond in the job. */
INLINED int fail_where(mask fails, twoc_job *job, bundle bonds, int status)
{
    if (!TWOC_RARELY(any(fails))) return TWOC_OK;
    const vec marks = choose(fails, splat(1), splat(0));
    size_t b = 0;
    while (lane(marks, (int)b) == 0) b++;
    job->bad = bonds.at + b;
    return status;
}

/* The next `count` vectors of the workspace. One more follows them, which a sanitizer may guard. */
INLINED vec *take(void **work, int count)
{
    vec *start = (vec *)((char *)*work + -(uintptr_t)*work % sizeof(vec));
    *work = start + count + 1;
#ifdef TWOC_GUARD
    TWOC_GUARD(start, (size_t)count * sizeof(vec), sizeof(vec));
#endif
    return start;
}
