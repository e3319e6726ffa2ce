/* How a warp goes through the pairs of one atom of a molecule, its owner. Each lane takes one partner at a time.
 *
 * The warp adds only to its owner's rows, in a fixed order. So each pair is computed twice, once for each atom, but no
 * sum is atomic and every run gives the same bits. */

struct pair_of_atoms {
    int owner, partner;
    bool is_own; /* false in a lane that only fills the warp, and for a pair that adds nothing */
    bool is_too_long;
    vec vector[3]; /* from atom A to atom B */
};

/* How many of the partners come before an atom. */
INLINED int partners_before(const twoc_device_molecule &job, int atom)
{
    int low = 0, high = job.partner_count;
    while (low < high) {
        const int middle = (low + high) / 2;
        if (job.partners[middle] < atom) low = middle + 1; else high = middle;
    }
    return low;
}

/* The partners from `begin` to `end` are those of one owner. The owners with most come first. */
struct partner_range {
    int owner, begin, end;
};

INLINED partner_range partners_of(const twoc_device_molecule &job, int turn)
{
    const int owner = job.owners[job.owner_is_later ? job.owner_count - 1 - turn : turn];
    if (job.owner_is_later) return {owner, 0, job.is_wanted[owner] ? partners_before(job, owner) : 0};
    return {owner, partners_before(job, owner + 1), job.partner_count};
}

INLINED pair_of_atoms pair_from(const twoc_device_molecule &job, partner_range range, int next)
{
    const bool exists = next + own_lane() < range.end;
    pair_of_atoms pair = {range.owner, job.partners[exists ? next + own_lane() : range.end - 1]};
    const int a = job.owner_is_a ? pair.owner : pair.partner, b = job.owner_is_a ? pair.partner : pair.owner;
    vec square = 0;
    for (int k = 0; k < 3; k++) {
        pair.vector[k] = job.positions[3ll * b + k] - job.positions[3ll * a + k];
        square += pair.vector[k] * pair.vector[k];
    }
    const bool is_wanted = exists && job.is_wanted[job.owner_is_later ? pair.owner : pair.partner];
    pair.is_too_long = square > job.longest * job.longest;
    pair.is_own = is_wanted && (pair.is_too_long || !(square > job.reach * job.reach && isfinite(square)));
    return pair;
}

/* Adds up each of `count` columns over the lanes, in their order. Lane k gets the sum of column k. */
template <int COLUMNS> INLINED vec column_sum(shared_rows<COLUMNS> stage, int count)
{
    vec sum = 0;
    __syncwarp();
    if (own_lane() < count)
        for (int lane = 0; lane < WARP; lane++) sum += stage.at(lane, own_lane());
    __syncwarp();
    return sum;
}

/* The block of a plan for two atoms with A and B orbitals: a matrix over both, or its lower triangle. */
template <int A, int B, bool SYMMETRIC, bool UNROLLED, class Places> struct pair_matrix {
    enum { SIDE = A + B, UNROLLING = UNROLLED ? SIDE * SIDE : 1 };
    const twoc_device_molecule &job;
    const pair_of_atoms &pair;
    Places places;

    static __device__ int element(int i, int j)
    {
        return !SYMMETRIC ? i * SIDE + j : i > j ? i * (i + 1) / 2 + j : j * (j + 1) / 2 + i;
    }

    template <class Tile> __device__ __forceinline__ vec value(Tile tile, int i, int j) const
    {
        return places.with_sign(element(i, j), tile[places.slot(element(i, j))]);
    }

    template <class Tile> __device__ __forceinline__ void load(const twoc_real *density, Tile tile) const
    {
        const long long first_a = job.orbitals[job.owner_is_a ? pair.owner : pair.partner];
        const long long first_b = job.orbitals[job.owner_is_a ? pair.partner : pair.owner];
        TWOC_UNROLL(UNROLLING)
        for (int k = 0; k < SIDE * SIDE; k++) {
            const int i = k / SIDE, j = k % SIDE;
            if (SYMMETRIC && j > i) continue;
            const long long row = i < A ? first_a + i : first_b + i - A, column = j < A ? first_a + j : first_b + j - A;
            const long long at = SYMMETRIC && column > row ? column * job.size + row : row * job.size + column;
            tile[places.slot(element(i, j))] = places.with_sign(element(i, j), density[at]);
        }
    }

    /* For an owner with OWN orbitals from FIRST on in the block. Its partner has the others. */
    template <int FIRST, int OWN, class Tile>
    __device__ __forceinline__ void add_rows(shared_rows<WARP> stage, Tile tile) const
    {
        enum { OTHERS = SIDE - OWN, FIRST_OTHER = FIRST ? 0 : OWN };
        twoc_real *const rows = job.out + job.orbitals[pair.owner] * job.size;
        twoc_real *const own_block = rows + job.orbitals[pair.owner], *const block = rows + job.orbitals[pair.partner];
        TWOC_UNROLL(UNROLLING)
        for (int k = 0; k < OWN * OTHERS; k++) {
            const int i = k / OTHERS, j = k % OTHERS;
            if (pair.is_own) block[i * job.size + j] += value(tile, FIRST + i, FIRST_OTHER + j);
        }
        TWOC_UNROLL(UNROLLING)
        for (int k = 0; k < OWN * OWN; k++) {
            stage.own()[k % WARP] = pair.is_own ? value(tile, FIRST + k / OWN, FIRST + k % OWN) : 0;
            if (k % WARP < WARP - 1 && k < OWN * OWN - 1) continue;
            const vec sum = column_sum(stage, k % WARP + 1);
            const int summed = k - k % WARP + own_lane();
            if (summed <= k) own_block[summed / OWN * job.size + summed % OWN] += sum;
        }
    }

    template <class Tile> __device__ __forceinline__ void add(shared_rows<WARP> stage, Tile tile) const
    {
        if (job.owner_is_a) add_rows<0, A>(stage, tile); else add_rows<A, B>(stage, tile);
    }

    /* Puts NaN in the owner's rows, where they meet the partner. */
    __device__ void spoil() const
    {
        const int own = job.owner_is_a ? A : B;
        twoc_real *const block = job.out + job.orbitals[pair.owner] * job.size + job.orbitals[pair.partner];
        for (int k = 0; k < A * B; k++) block[k % own * job.size + k / own] = not_a_number();
    }
};

/* Adds the derivative by a pair's vector to the gradient of its owner. A failed pair adds NaN. */
template <class Force>
INLINED void add_force(const twoc_device_molecule &job, const pair_of_atoms &pair, shared_rows<WARP> stage, Force force,
                       bool has_failed)
{
    const vec sign = has_failed ? not_a_number() : job.owner_is_a ? -1 : 1;
    for (int k = 0; k < 3; k++) stage.own()[k] = pair.is_own ? sign * force[k] : 0;
    const vec sum = column_sum(stage, 3);
    if (own_lane() < 3) job.out[3ll * pair.owner + own_lane()] += sum;
}
