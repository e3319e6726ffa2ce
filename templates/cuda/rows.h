/* How a warp moves the rows of its 32 bonds. They pass through shared memory, so that neighbouring lanes touch
 * neighbouring addresses. All lanes must make each of these calls together. */

/* The bonds of one warp. If they are fewer than its lanes, the other lanes repeat the last bond, and store nothing. */
struct bundle {
    long long first;
    int count;
    __device__ bool is_own() const { return own_lane() < count; }
    __device__ long long bond_of(int lane) const { return first + (lane < count ? lane : count - 1); }
};

INLINED bundle bundle_from(long long first, long long n) { return {first, n - first < WARP ? (int)(n - first) : WARP}; }

/* From sm_80 on, a copy to shared memory passes no register, so all of a warp's can be under way at once. */
#if __CUDA_ARCH__ >= 800
INLINED void begin_copy(vec *to, const twoc_real *from)
{
    const unsigned address = (unsigned)__cvta_generic_to_shared(to);
    asm volatile("cp.async.ca.shared.global [%0], [%1], %2;" ::"r"(address), "l"(from), "n"(sizeof(vec)) : "memory");
}
INLINED void end_copies() { asm volatile("cp.async.wait_all;" ::: "memory"); }
#elif !defined(TWOC_EMULATED)
INLINED void begin_copy(vec *to, const twoc_real *from) { *to = *from; }
INLINED void end_copies() {}
#endif

/* Where a bond's row starts in an input with several leading axes. */
INLINED long long offset_of(const twoc_device_job &job, int input, long long bond)
{
    long long offset = 0;
    TWOC_UNROLL(1)
    for (int axis = 0; axis < job.rank; bond /= job.shape[axis++])
        offset += bond % job.shape[axis] * job.inputs[input].strides[axis];
    return offset;
}

/* Begins to fetch `count` columns of an input from `start` on. They are there after `end_loads`. */
template <int MOST, int COLUMNS>
INLINED void begin_load(const twoc_device_job &job, int input, bundle bonds, int start, shared_rows<COLUMNS> rows,
                        int count = MOST)
{
    __syncwarp();
    if (MOST == 1 && !job.inputs[input].data) {
        *rows.own() = (vec)job.inputs[input].number;
        return;
    }
    const twoc_real *const data = job.inputs[input].data + start;
    if (job.rank == 1) {
        const long long stride = job.inputs[input].strides[0];
        TWOC_UNROLL(8)
        for (unsigned k = own_lane(); k < WARP * MOST; k += WARP) {
            const int lane = k / MOST, column = k % MOST;
            if (column < count) begin_copy(&rows.at(lane, column), data + bonds.bond_of(lane) * stride + column);
        }
        return;
    }
    const long long own_offset = offset_of(job, input, bonds.bond_of(own_lane()));
    TWOC_UNROLL(1)
    for (unsigned k = own_lane(); k < WARP * MOST; k += WARP) {
        const int lane = k / MOST, column = k % MOST;
        const long long offset = __shfl_sync(~0u, own_offset, lane);
        if (column < count) begin_copy(&rows.at(lane, column), data + offset + column);
    }
}

INLINED void end_loads()
{
    end_copies();
    __syncwarp();
}

/* Writes `count` columns of an output from `start` on, or adds to them. Its rows hold `length` numbers. */
template <int MOST, bool ADDS, int COLUMNS>
INLINED void store_rows(twoc_real *output, int length, bundle bonds, int start, shared_rows<COLUMNS> rows,
                        int count = MOST)
{
    twoc_real *const data = output + bonds.first * length + start;
    __syncwarp();
    TWOC_UNROLL(8)
    for (unsigned k = own_lane(); k < WARP * MOST; k += WARP) {
        const int lane = k / MOST, column = k % MOST;
        if (lane >= bonds.count || column >= count) continue;
        twoc_real &target = data[lane * length + column];
        target = ADDS ? target + rows.at(lane, column) : rows.at(lane, column);
    }
    __syncwarp();
}

/* Where the numbers of a section lie in a thread's array: in order, or at some slots, perhaps with signs. */
struct in_order {
    [[maybe_unused]] __device__ int slot(int i) const { return i; }
    [[maybe_unused]] __device__ vec with_sign(int, vec value) const { return value; }
};

template <bool SIGNED> struct by_plan {
    const twoc_plan *plan;
    __device__ int slot(int i) const { return plan->slots[i]; }
    __device__ vec with_sign(int i, vec value) const { return SIGNED ? plan->signs[i] * value : value; }
};

/* These two move a section of LENGTH numbers through the stage, STEP columns at a time. Unrolled, they have constant
 * slots, so that the array can lie in registers. */
template <int LENGTH, int STEP, bool ADDS, bool UNROLLED, int COLUMNS, class Places, class Array>
INLINED void load_section(const twoc_device_job &job, int input, bundle bonds, int start, shared_rows<COLUMNS> stage,
                          Places places, Array array)
{
    TWOC_UNROLL((UNROLLED ? LENGTH : 1))
    for (int done = 0; done < LENGTH; done += STEP) {
        const int count = LENGTH - done < STEP ? LENGTH - done : STEP;
        begin_load<STEP>(job, input, bonds, start + done, stage, count);
        end_loads();
        TWOC_UNROLL((UNROLLED ? STEP : 4))
        for (int k = 0; k < STEP; k++) {
            if (k >= count) continue;
            const vec value = places.with_sign(done + k, stage.own()[k]);
            vec &target = array[places.slot(done + k)];
            target = ADDS ? target + value : value;
        }
    }
}

template <int LENGTH, int STEP, bool ADDS, bool UNROLLED, int COLUMNS, class Places, class Array>
INLINED void store_section(twoc_real *output, int length, bundle bonds, int start, shared_rows<COLUMNS> stage,
                           Places places, Array array)
{
    TWOC_UNROLL((UNROLLED ? LENGTH : 1))
    for (int done = 0; done < LENGTH; done += STEP) {
        const int count = LENGTH - done < STEP ? LENGTH - done : STEP;
        TWOC_UNROLL((UNROLLED ? STEP : 4))
        for (int k = 0; k < STEP; k++)
            if (k < count) stage.own()[k] = places.with_sign(done + k, array[places.slot(done + k)]);
        store_rows<STEP, ADDS>(output, length, bonds, start + done, stage, count);
    }
}

/* Fills the row of this thread's bond with NaN, once all of it has been stored. */
INLINED void spoil(twoc_real *output, int length, bundle bonds)
{
    TWOC_UNROLL(1)
    for (int i = 0; i < length; i++) output[bonds.bond_of(own_lane()) * length + i] = not_a_number();
}
