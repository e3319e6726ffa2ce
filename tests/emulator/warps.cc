/* Runs the threads of a CUDA kernel on the CPU. Each is a coroutine that runs up to its next barrier.
 *
 * It is as unkind as a GPU may be. The lanes take turns upwards in even warps and downwards in odd ones, shared memory
 * starts as NaN, and so does the target of a copy that has not been waited for. So a missing barrier gives wrong
 * numbers. A lane that leaves while others wait fails the launch. */
#include <ucontext.h>

#include "cuda_runtime.h"

dim3 threadIdx, blockIdx, blockDim, gridDim;

namespace {
enum { WARP = 32, MOST_THREADS = 128, MOST_COPIES = 256, STACK = 1 << 20 };

struct thread {
    ucontext_t context;
    bool is_done;
    long long offered; /* to the other lanes */
    int copy_count;
    struct {
        void *to;
        const void *from;
        size_t size;
    } copies[MOST_COPIES];
    alignas(64) char stack[STACK];
} threads[MOST_THREADS];

ucontext_t scheduler;
void (*body)(void *);
void *body_argument;

void run_thread()
{
    body(body_argument);
    threads[threadIdx.x].is_done = true;
}

/* Gives each lane of a warp one turn, and returns how many are done. */
int run_warp(unsigned warp)
{
    int done = 0;
    for (int turn = 0; turn < WARP; turn++) {
        threadIdx.x = WARP * warp + ((blockIdx.x + warp) % 2 ? WARP - 1 - turn : turn);
        if (!threads[threadIdx.x].is_done) swapcontext(&scheduler, &threads[threadIdx.x].context);
        done += threads[threadIdx.x].is_done;
    }
    return done;
}

bool run_block()
{
    for (thread *each = threads; each < threads + blockDim.x; each++) {
        getcontext(&each->context);
        each->context.uc_stack.ss_sp = each->stack, each->context.uc_stack.ss_size = STACK;
        each->context.uc_link = &scheduler, each->is_done = false, each->copy_count = 0;
        makecontext(&each->context, run_thread, 0);
    }
    for (unsigned done = 0; done < blockDim.x;) {
        done = 0;
        for (unsigned warp = 0; warp < blockDim.x / WARP; warp++) {
            done += run_warp(warp);
            if (done % WARP) return false;
        }
    }
    return true;
}

const thread *own_warp() { return threads + threadIdx.x / WARP * WARP; }
} // namespace

void __syncwarp() { swapcontext(&threads[threadIdx.x].context, &scheduler); }

long long __shfl_sync(unsigned, long long value, int lane)
{
    threads[threadIdx.x].offered = value;
    __syncwarp();
    value = own_warp()[lane].offered;
    __syncwarp();
    return value;
}

bool __any_sync(unsigned, bool value)
{
    threads[threadIdx.x].offered = value;
    __syncwarp();
    for (int lane = 0; lane < WARP; lane++) value |= own_warp()[lane].offered;
    __syncwarp();
    return value;
}

void defer_copy(void *to, const void *from, size_t size)
{
    thread &own = threads[threadIdx.x];
    if (own.copy_count == MOST_COPIES || (size_t)from % size) abort();
    memset(to, 0xff, size);
    own.copies[own.copy_count++] = {to, from, size};
}

void end_copies()
{
    thread &own = threads[threadIdx.x];
    for (int k = 0; k < own.copy_count; k++) memcpy(own.copies[k].to, own.copies[k].from, own.copies[k].size);
    own.copy_count = 0;
}

bool run_grid(unsigned blocks, unsigned count, void (*each_thread)(void *), void *argument, char *shared, char *shared_end)
{
    if (!blocks || !count || count % WARP || count > MOST_THREADS) return false;
    gridDim.x = blocks, blockDim.x = count, body = each_thread, body_argument = argument;
    for (blockIdx.x = blocks; blockIdx.x--;) { /* blocks have no order */
        if (shared) memset(shared, 0xff, shared_end - shared);
        if (!run_block()) return false;
    }
    return true;
}
