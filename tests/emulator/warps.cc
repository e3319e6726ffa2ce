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

struct coroutine {
    ucontext_t context;
    void *jump[5];
    bool has_run;
};

struct thread : coroutine {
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

coroutine scheduler;
void (*body)(void *);
void *body_argument;

[[gnu::noinline, maybe_unused]] void resume(coroutine &to)
{
    if (to.has_run) __builtin_longjmp(to.jump, 1);
    setcontext(&to.context);
}

/* swapcontext makes a system call each time, which would take most of a run. But the sanitizer knows only that. */
[[gnu::noinline]] void switch_to(coroutine &from, coroutine &to)
{
    from.has_run = true;
#ifdef __SANITIZE_ADDRESS__
    swapcontext(&from.context, &to.context);
#else
    if (!__builtin_setjmp(from.jump)) resume(to);
#endif
}

/* A coroutine that is done serves the next block too. */
void run_thread()
{
    for (;;) {
        body(body_argument);
        threads[threadIdx.x].is_done = true;
        switch_to(threads[threadIdx.x], scheduler);
    }
}

/* Gives each lane of a warp one turn, and returns how many are done. */
int run_warp(unsigned warp)
{
    int done = 0;
    for (int turn = 0; turn < WARP; turn++) {
        threadIdx.x = WARP * warp + ((blockIdx.x + warp) % 2 ? WARP - 1 - turn : turn);
        if (!threads[threadIdx.x].is_done) switch_to(scheduler, threads[threadIdx.x]);
        done += threads[threadIdx.x].is_done;
    }
    return done;
}

bool run_block()
{
    for (thread *each = threads; each < threads + blockDim.x; each++) {
        if (!each->is_done) {
            getcontext(&each->context);
            each->context.uc_stack.ss_sp = each->stack, each->context.uc_stack.ss_size = STACK;
            makecontext(&each->context, run_thread, 0);
            each->has_run = false;
        }
        each->is_done = false, each->copy_count = 0;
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

void __syncwarp() { switch_to(threads[threadIdx.x], scheduler); }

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
