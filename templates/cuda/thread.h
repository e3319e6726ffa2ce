/* What one thread works with. It computes one bond, so a `vec` is one number. */
#define INLINED [[maybe_unused]] static __device__ __forceinline__
#define CALLED static __device__ __noinline__
#define TWOC_INLINED INLINED
#define TWOC_PRAGMA(text) _Pragma(#text)
#define TWOC_UNROLL(count) TWOC_PRAGMA(unroll count)
#define TWOC_UNROLL_ALL TWOC_PRAGMA(unroll)

typedef twoc_real vec;
typedef bool mask;
enum { WARP = 32 };

INLINED vec splat(twoc_real x) { return x; }
INLINED vec choose(mask where, vec yes, vec no) { return where ? yes : no; }
INLINED vec root(vec v) { return TWOC_PICK(sqrt, sqrtf)(v); }
INLINED vec clamp(vec v, vec low, vec high) { return v > low ? (v < high ? v : high) : low; }
INLINED vec whole_part(vec v) { return (twoc_real)(int)v; }
INLINED vec not_a_number() { return TWOC_PICK(nan, nanf)(""); }

INLINED int own_lane() { return threadIdx.x % WARP; }
INLINED long long own_warp() { return (long long)blockIdx.x * (blockDim.x / WARP) + threadIdx.x / WARP; }
INLINED long long all_warps() { return (long long)gridDim.x * (blockDim.x / WARP); }

/* An array in the job's scratch memory. The lanes of a warp are interleaved, so each access is coalesced. */
struct interleaved {
    vec *first;
    __device__ vec &operator[](int i) const { return first[WARP * i]; }
    __device__ interleaved operator+(int i) const { return {first + WARP * i}; }
    [[maybe_unused]] __device__ interleaved operator-(int i) const { return {first - WARP * i}; }
};

/* This thread's scratch memory, if each has `size` numbers. */
INLINED interleaved own_scratch(twoc_real *work, int size) { return {work + own_warp() * WARP * size + own_lane()}; }

/* Some columns of shared memory, with a row for each lane of the warp. An odd pitch spares bank conflicts. */
template <int COLUMNS> struct shared_rows {
    enum { PITCH = COLUMNS | 1 };
    vec *first;
    __device__ vec &at(int lane, int column) const { return first[lane * PITCH + column]; }
    __device__ vec *own() const { return first + own_lane() * PITCH; }
};

INLINED void record_failure(unsigned long long *failure, long long bond, int status)
{
    if (failure) atomicMax(failure, ~(8ull * bond + status));
}
