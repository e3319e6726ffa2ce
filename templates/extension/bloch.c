/* The calls of bloch.h. A run's blocks are summed in registers, so that it touches each element of a matrix once. */
#include "compiler.h"
#include "types.h"
#include "bloch.h"

enum { STRUCTURE, ROW, COLUMN, PHASE, PLACE_SIZE, WIDEST = 4 };

/* A few neighbouring elements of a run's first block, and where they go in the matrix at one k. */
typedef struct {
    long long count, block_size, matrix_row; /* the last in numbers */
    const int *places;
    const twoc_real *phases;
    long long phase_stride;
    twoc_real *elements, *target, *mirrored;
} strip_t;

TWOC_INLINED void sum_strip(strip_t s, int width, int parts)
{
    twoc_real re[WIDEST] = {0}, im[WIDEST] = {0};
    for (long long n = 0; n < s.count; n++) {
        const twoc_real *const phase = s.phases + s.places[PLACE_SIZE * n + PHASE] * s.phase_stride;
        const twoc_real *const elements = s.elements + n * s.block_size;
        for (int j = 0; j < width; j++) re[j] += phase[0] * elements[j];
        for (int j = 0; parts == 2 && j < width; j++) im[j] += phase[1] * elements[j];
    }
    for (int j = 0; j < width; j++) {
        s.target[j * parts] += re[j];
        if (parts == 2) s.target[j * parts + 1] += im[j];
        s.mirrored[j * s.matrix_row] += re[j];
        if (parts == 2) s.mirrored[j * s.matrix_row + 1] -= im[j];
    }
}

TWOC_INLINED void transpose_strip(strip_t s, int width, int parts)
{
    twoc_real re[WIDEST], im[WIDEST];
    for (int j = 0; j < width; j++) {
        re[j] = s.target[j * parts] + s.mirrored[j * s.matrix_row];
        im[j] = parts == 2 ? s.target[j * parts + 1] - s.mirrored[j * s.matrix_row + 1] : 0;
    }
    for (long long n = 0; n < s.count; n++) {
        const twoc_real *const phase = s.phases + s.places[PLACE_SIZE * n + PHASE] * s.phase_stride;
        const twoc_real cosine = phase[0], sine = phase[parts - 1];
        twoc_real *const elements = s.elements + n * s.block_size;
        for (int j = 0; j < width; j++) elements[j] += parts == 2 ? cosine * re[j] + sine * im[j] : cosine * re[j];
    }
}

/* All strips of one run, from the block `first` on. The last two arguments are constants where this is inlined. */
TWOC_INLINED void do_run(const twoc_bloch_job *job, long long first, long long count, int task, int parts)
{
    const int *const place = job->places + PLACE_SIZE * first;
    const long long size = job->size, block_size = (long long)job->rows * job->columns;
    strip_t s = {count, block_size, size * parts, place, NULL, (long long)job->points * parts, NULL, NULL, NULL};
    for (long long k = 0; k < job->points; k++) {
        twoc_real *const matrix = job->matrices + ((long long)place[STRUCTURE] * job->points + k) * size * size * parts;
        s.phases = job->phases + k * parts;
        for (int i = 0; i < job->rows; i++)
            for (int j = 0, width; j < job->columns; j += width) {
                s.elements = job->blocks + first * block_size + i * job->columns + j;
                s.target = matrix + ((place[ROW] + i) * size + place[COLUMN] + j) * parts;
                s.mirrored = matrix + ((place[COLUMN] + j) * size + place[ROW] + i) * parts;
                width = j + WIDEST <= job->columns ? WIDEST : 1;
                if (task == TWOC_BLOCH_SUM)
                    width == WIDEST ? sum_strip(s, WIDEST, parts) : sum_strip(s, 1, parts);
                else
                    width == WIDEST ? transpose_strip(s, WIDEST, parts) : transpose_strip(s, 1, parts);
            }
    }
}

static int is_inside(const twoc_bloch_job *job, const int *place)
{
    return 0 <= place[STRUCTURE] && place[STRUCTURE] < job->structures && 0 <= place[PHASE]
           && place[PHASE] < job->phase_rows && 0 <= place[ROW] && place[ROW] <= job->size - job->rows
           && 0 <= place[COLUMN] && place[COLUMN] <= job->size - job->columns;
}

void twoc_bloch(const twoc_bloch_job *given)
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
        if (job->task == TWOC_BLOCH_SUM && job->parts == 2) do_run(job, first, end - first, TWOC_BLOCH_SUM, 2);
        else if (job->task == TWOC_BLOCH_SUM) do_run(job, first, end - first, TWOC_BLOCH_SUM, 1);
        else if (job->parts == 2) do_run(job, first, end - first, TWOC_BLOCH_TRANSPOSE, 2);
        else do_run(job, first, end - first, TWOC_BLOCH_TRANSPOSE, 1);
    }
}
