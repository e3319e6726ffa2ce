/* What the host hands to a CUDA kernel, by value. cffi reads this too, so it holds no preprocessor lines.
 *
 * Pointers are to device memory. `failure` is NULL, or a word that holds 0 until a bond fails. Then it holds the
 * complement of 8 * bond + status, for the lowest such bond. `work` is scratch memory for a kernel that needs some. */
enum { TWOC_DEVICE_AXES = 8, TWOC_DEVICE_INPUTS = 8, TWOC_DEVICE_OUTPUTS = 4 };

/* An array whose rows are contiguous. Along an axis that it is broadcast over, its stride is 0. */
typedef struct {
    const twoc_real *data; /* NULL if it is not given */
    long long strides[TWOC_DEVICE_AXES];
    double number; /* which serves all bonds if a row is one number, and there is no data */
} twoc_device_input;

/* A call for n bonds, which lie along `rank` axes, the fastest first. Arrays are in the order of the operation. */
typedef struct {
    long long n, shape[TWOC_DEVICE_AXES];
    int rank;
    twoc_device_input inputs[TWOC_DEVICE_INPUTS];
    twoc_real *outputs[TWOC_DEVICE_OUTPUTS];
    unsigned long long *failure;
    twoc_real *work;
    twoc_curves curves;
} twoc_device_job;

/* A call for the pairs between the atoms of two species in a molecule, of which only the owners get results.
 * A failure's bond is the owner's index. */
typedef struct {
    const int *owners, *partners; /* atoms, ascending */
    int owner_count, partner_count;
    int owner_is_later;   /* whether an owner meets the partners before it, or those after it */
    int owner_is_a;       /* whether it is the plan's atom A */
    const int *orbitals;  /* the first of each atom */
    const int *is_wanted; /* whether an atom's pairs with earlier ones count */
    long long size;       /* of the matrices */
    const twoc_real *positions, *densities[2];
    twoc_real factors[2];
    twoc_real reach, longest; /* past the first, the integrals are zero; past the second, a pair fails */
    twoc_real *out;           /* the matrix or the gradient, which is added to */
    unsigned long long *failure;
    twoc_real *work;
    twoc_curves curves;
} twoc_device_molecule;
