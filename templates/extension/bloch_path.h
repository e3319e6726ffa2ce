/* The jobs of bloch.h on one vector path. A run's blocks are summed in registers, a vector of elements and a few phases
 * at a time, so that the run touches each element of a matrix once. */
enum { STRUCTURE, ROW, COLUMN, PHASE, PLACE_SIZE, MOST_NUMBERS = 8 };

/* Neighbouring elements of the blocks of one run. All offsets and strides count real numbers. */
typedef struct {
    long long count, block_size, phase_stride, matrix_size;
    const int *places;
    twoc_real *elements; /* in the first block */
    int width;           /* at most a vector's */
    long long targets[TWOC_WIDTH], mirrors[TWOC_WIDTH]; /* within a matrix: of each element, and of its adjoint */
} strip;

INLINED vec load_strip(const strip *s, const twoc_real *from)
{
    return s->width == TWOC_WIDTH ? load(from) : load_some(from, s->width);
}

/* For `numbers` of each row of the phases, which belong to the matrices from `matrix` on. */
INLINED void sum_strip(const strip *s, const twoc_real *phases, twoc_real *matrix, int numbers, int parts)
{
    vec sums[MOST_NUMBERS];
    TWOC_UNROLL(8)
    for (int p = 0; p < numbers; p++) sums[p] = splat(0);
    for (long long n = 0; n < s->count; n++) {
        const twoc_real *const own = phases + s->places[PLACE_SIZE * n + PHASE] * s->phase_stride;
        const vec elements = load_strip(s, s->elements + n * s->block_size);
        TWOC_UNROLL(8)
        for (int p = 0; p < numbers; p++) sums[p] += own[p] * elements;
    }
    twoc_real found[MOST_NUMBERS][TWOC_WIDTH];
    TWOC_UNROLL(8)
    for (int p = 0; p < numbers; p++) store(found[p], sums[p]);
    for (int e = 0; e < s->width; e++) {
        twoc_real *target = matrix + s->targets[e], *mirror = matrix + s->mirrors[e];
        TWOC_UNROLL(8)
        for (int p = 0; p < numbers; p += parts, target += s->matrix_size, mirror += s->matrix_size) {
            const twoc_real re = found[p][e], im = found[p + parts - 1][e];
            target[0] += re;
            if (parts == 2) target[1] += im;
            mirror[0] += re;
            if (parts == 2) mirror[1] -= im;
        }
    }
}

INLINED void transpose_strip(const strip *s, const twoc_real *phases, const twoc_real *matrix, int numbers, int parts)
{
    vec weights[MOST_NUMBERS];
    TWOC_UNROLL(8)
    for (int p = 0; p < numbers; p++) {
        const twoc_real *const own = matrix + p / parts * s->matrix_size + p % parts;
        weights[p] = splat(0);
        TWOC_UNROLL(16)
        for (int e = 0; e < TWOC_WIDTH; e++) {
            const twoc_real target = own[s->targets[e]], mirror = own[s->mirrors[e]];
            weights[p] = with_lane(weights[p], e, p % parts ? target - mirror : target + mirror);
        }
    }
    for (long long n = 0; n < s->count; n++) {
        const twoc_real *const own = phases + s->places[PLACE_SIZE * n + PHASE] * s->phase_stride;
        twoc_real *const elements = s->elements + n * s->block_size;
        vec sum = own[0] * weights[0];
        TWOC_UNROLL(8)
        for (int p = 1; p < numbers; p++) sum += own[p] * weights[p];
        sum += load_strip(s, elements);
        if (s->width == TWOC_WIDTH) store(elements, sum); else store_some(elements, sum, s->width);
    }
}

INLINED void do_strip(const strip *s, const twoc_real *phases, twoc_real *matrix, int numbers, int parts, int task)
{
    if (task == TWOC_BLOCH_SUM)
        sum_strip(s, phases, matrix, numbers, parts);
    else
        transpose_strip(s, phases, matrix, numbers, parts);
}

/* All strips of one run, from the block `first` on. The last two arguments are constants where this is inlined. */
INLINED void do_run(const twoc_bloch_job *job, long long first, long long count, int parts, int task)
{
    const int *const place = job->places + PLACE_SIZE * first;
    const long long size = job->size, numbers = (long long)job->points * parts;
    strip s = {count, (long long)job->rows * job->columns, numbers, size * size * parts, place, NULL, 0, {0}, {0}};
    twoc_real *const matrices = job->matrices + (long long)place[STRUCTURE] * job->points * s.matrix_size;
    long long row = place[ROW], column = place[COLUMN];
    for (long long start = 0; start < s.block_size; start += TWOC_WIDTH) {
        s.elements = job->blocks + first * s.block_size + start;
        s.width = s.block_size - start < TWOC_WIDTH ? (int)(s.block_size - start) : TWOC_WIDTH;
        for (int e = 0; e < s.width; e++) {
            s.targets[e] = (row * size + column) * parts, s.mirrors[e] = (column * size + row) * parts;
            if (++column == place[COLUMN] + job->columns) column = place[COLUMN], row++;
        }
        long long p = 0;
        for (; p + MOST_NUMBERS <= numbers; p += MOST_NUMBERS)
            do_strip(&s, job->phases + p, matrices + p / parts * s.matrix_size, MOST_NUMBERS, parts, task);
        for (; p < numbers; p += parts)
            do_strip(&s, job->phases + p, matrices + p / parts * s.matrix_size, parts, parts, task);
    }
}

INLINED int is_inside(const twoc_bloch_job *job, const int *place)
{
    return 0 <= place[STRUCTURE] && place[STRUCTURE] < job->structures && 0 <= place[PHASE]
           && place[PHASE] < job->phase_rows && 0 <= place[ROW] && place[ROW] <= job->size - job->rows
           && 0 <= place[COLUMN] && place[COLUMN] <= job->size - job->columns;
}

TWOC_TARGET void TWOC_ON_PATH(twoc_bloch)(const twoc_bloch_job *given)
{
    const twoc_bloch_job local = *given, *job = &local;
    if (job->task == TWOC_BLOCH_TRANSPOSE && job->count)
        memset(job->blocks, 0, (size_t)job->count * job->rows * job->columns * sizeof(twoc_real));
    for (long long first = 0, end; first < job->count; first = end) {
        const int *const place = job->places + PLACE_SIZE * first;
        end = first + 1;
        if (!is_inside(job, place)) continue;
        for (const int *next = place + PLACE_SIZE; end < job->count; next += PLACE_SIZE, end++)
            if (memcmp(next, place, PHASE * sizeof *place) || !is_inside(job, next)) break;
        if (job->task == TWOC_BLOCH_SUM && job->parts == 2) do_run(job, first, end - first, 2, TWOC_BLOCH_SUM);
        else if (job->task == TWOC_BLOCH_SUM) do_run(job, first, end - first, 1, TWOC_BLOCH_SUM);
        else if (job->parts == 2) do_run(job, first, end - first, 2, TWOC_BLOCH_TRANSPOSE);
        else do_run(job, first, end - first, 1, TWOC_BLOCH_TRANSPOSE);
    }
}
