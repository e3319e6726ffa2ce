/* The kernel for the jobs of extension/bloch.h. Each element that it writes belongs to one thread, so that no sum is
 * atomic and every run gives the same bits. */
enum { STRUCTURE, ROW, COLUMN, PHASE, PLACE_SIZE };

static __device__ bool is_inside(const twoc_bloch_job &job, const int *place)
{
    return 0 <= place[STRUCTURE] && place[STRUCTURE] < job.structures && 0 <= place[PHASE]
           && place[PHASE] < job.phase_rows && 0 <= place[ROW] && place[ROW] <= job.size - job.rows
           && 0 <= place[COLUMN] && place[COLUMN] <= job.size - job.columns;
}

static __device__ bool are_one_run(const int *place, const int *other)
{
    return place[STRUCTURE] == other[STRUCTURE] && place[ROW] == other[ROW] && place[COLUMN] == other[COLUMN];
}

static __device__ twoc_real *element(const twoc_bloch_job &job, const int *place, long long k, int row, int column)
{
    const long long matrix = (long long)place[STRUCTURE] * job.points + k;
    return job.matrices + ((matrix * job.size + row) * job.size + column) * job.parts;
}

/* The threads of a run's first block do the work of the whole run. */
static __device__ void sum(const twoc_bloch_job &job, long long block, int i, int j, long long k)
{
    const int *const place = job.places + PLACE_SIZE * block;
    if (!is_inside(job, place) || (block && are_one_run(place, place - PLACE_SIZE))) return;
    /* On the diagonal, the adjoint falls on the block itself. */
    const bool is_diagonal = place[ROW] == place[COLUMN] && job.rows == job.columns;
    twoc_real re = 0, im = 0;
    for (const int *own = place; block < job.count && are_one_run(place, own); own += PLACE_SIZE, block++) {
        if (!is_inside(job, own)) continue;
        const twoc_real *const phase = job.phases + ((long long)own[PHASE] * job.points + k) * job.parts;
        const twoc_real *const values = job.blocks + block * job.rows * job.columns;
        const twoc_real value = values[i * job.columns + j], mirrored = is_diagonal ? values[j * job.columns + i] : 0;
        re += phase[0] * (value + mirrored);
        im += phase[job.parts - 1] * (value - mirrored);
    }
    twoc_real *const target = element(job, place, k, place[ROW] + i, place[COLUMN] + j);
    target[0] += re;
    if (job.parts == 2) target[1] += im;
    if (is_diagonal) return;
    twoc_real *const mirrored = element(job, place, k, place[COLUMN] + j, place[ROW] + i);
    mirrored[0] += re;
    if (job.parts == 2) mirrored[1] -= im;
}

static __device__ twoc_real transpose(const twoc_bloch_job &job, const int *place, int i, int j)
{
    twoc_real total = 0;
    for (long long k = 0; k < job.points; k++) {
        const twoc_real *const phase = job.phases + ((long long)place[PHASE] * job.points + k) * job.parts;
        const twoc_real *const target = element(job, place, k, place[ROW] + i, place[COLUMN] + j);
        const twoc_real *const mirrored = element(job, place, k, place[COLUMN] + j, place[ROW] + i);
        total += phase[0] * (target[0] + mirrored[0]);
        if (job.parts == 2) total += phase[1] * (target[1] - mirrored[1]);
    }
    return total;
}

extern "C" __global__ void run(const twoc_bloch_job job)
{
    const long long thread = (long long)blockIdx.x * blockDim.x + threadIdx.x;
    if (job.task == TWOC_BLOCH_CLEAR) {
        if (thread < (long long)job.structures * job.points * job.size * job.size * job.parts) job.matrices[thread] = 0;
        return;
    }
    const long long block_size = job.rows * job.columns, elements = job.count * block_size;
    const long long k = thread / elements, block = thread % elements / block_size;
    const int i = thread % block_size / job.columns, j = thread % job.columns;
    const int *const place = job.places + PLACE_SIZE * block;
    if (job.task == TWOC_BLOCH_SUM && k < job.points) sum(job, block, i, j, k);
    if (job.task == TWOC_BLOCH_TRANSPOSE && k == 0)
        job.blocks[thread] = is_inside(job, place) ? transpose(job, place, i, j) : 0;
}
