/* The Bloch sum of blocks into dense Hermitian matrices, and its transpose. cffi and NVRTC read this too.
 *
 * Each block B adds phase * B to one structure's matrix at each k, and the adjoint of that as well. Its place has four
 * numbers: the structure, the first row, the first column, and its row of the phases. A block whose place lies outside
 * the arrays counts for nothing, which is how a batch is padded. Blocks of one place but for the phase form a run, and
 * must follow each other. No two runs may lie at mirrored places. */
enum { TWOC_BLOCH_SUM, TWOC_BLOCH_TRANSPOSE, TWOC_BLOCH_CLEAR }; /* only CUDA has the last */

typedef struct {
    int task;
    long long count;
    int rows, columns;
    twoc_real *blocks; /* (count, rows, columns), which the transpose overwrites */
    const int *places; /* (count, 4) */
    int phase_rows, points, parts; /* a number has one part if it is real, and else two */
    const twoc_real *phases;       /* (phase_rows, points, parts) */
    int structures, size;
    twoc_real *matrices; /* (structures, points, size, size, parts), which the sum adds to */
} twoc_bloch_job;
