/* As much of CUDA as our kernels and the export use, for a compiler of plain C or C++. warps.cc runs the threads. */
#ifndef EMULATED_CUDA_H
#define EMULATED_CUDA_H
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

typedef struct CUstream_st *cudaStream_t;
typedef enum { cudaSuccess, cudaErrorLaunchFailure = 719 } cudaError_t;
enum { cudaMemAttachGlobal = 1 };

static inline cudaError_t cudaMallocManaged(void **to, size_t size, int flags)
{
    return (void)flags, *to = malloc(size), cudaSuccess;
}
static inline cudaError_t cudaFree(void *memory) { return free(memory), cudaSuccess; }
static inline cudaError_t cudaStreamCreate(cudaStream_t *stream) { return *stream = NULL, cudaSuccess; }
static inline cudaError_t cudaStreamSynchronize(cudaStream_t stream) { return (void)stream, cudaSuccess; }
static inline const char *cudaGetErrorString(cudaError_t error) { return error ? "a warp went astray" : "no error"; }

#ifdef __cplusplus
#define TWOC_EMULATED
#define __device__
#define __global__
#define __grid_constant__
#define __forceinline__ inline
#define __noinline__
#define __launch_bounds__(threads)
#define sqrt __builtin_sqrt
#define sqrtf __builtin_sqrtf
#define nan __builtin_nan
#define nanf __builtin_nanf
#define isfinite __builtin_isfinite

/* In a section of its own, shared memory can be spoilt before each block. AddressSanitizer would not guard it there. */
#ifdef __SANITIZE_ADDRESS__
#define __shared__ static
#define SHARED_MEMORY NULL, NULL
#else
#define __shared__ __attribute__((section("shared_memory"))) static
extern char __start_shared_memory[] __attribute__((visibility("hidden")));
extern char __stop_shared_memory[] __attribute__((visibility("hidden")));
/* The linker makes the two symbols only if the section exists, and a kernel may have no shared memory. */
__shared__ char keeps_the_section[16] __attribute__((used, aligned(16)));
#define SHARED_MEMORY __start_shared_memory, __stop_shared_memory
#endif

struct dim3 {
    unsigned x;
    dim3(unsigned x = 1) : x(x) {}
};
extern dim3 threadIdx, blockIdx, blockDim, gridDim;

void __syncwarp();
long long __shfl_sync(unsigned lanes, long long value, int lane);
bool __any_sync(unsigned lanes, bool value);
void defer_copy(void *to, const void *from, size_t size);
void end_copies();
template <class T> void begin_copy(T *to, const T *from) { defer_copy(to, from, sizeof *to); }
template <class T> void atomicAdd(T *at, T value) { *at += value; }
inline void atomicMax(unsigned long long *at, unsigned long long value) { *at = value > *at ? value : *at; }

bool run_grid(unsigned blocks, unsigned threads, void (*thread)(void *), void *argument, char *shared, char *shared_end);

template <class Job>
cudaError_t cudaLaunchKernel(void (*kernel)(Job), dim3 grid, dim3 block, void **arguments, size_t, cudaStream_t)
{
    struct call {
        void (*kernel)(Job);
        Job job;
        static void run(void *own) { ((call *)own)->kernel(((call *)own)->job); }
    } own = {kernel, *(Job *)arguments[0]};
    return run_grid(grid.x, block.x, call::run, &own, SHARED_MEMORY) ? cudaSuccess : cudaErrorLaunchFailure;
}
#endif
#endif
