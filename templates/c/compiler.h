/* What differs between compilers. */
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* Define TWOC_STRICT_C99 to build without vector types. Some compilers claim to be GCC, and lack its extensions. */
#if !defined(TWOC_STRICT_C99) && !defined(__TINYC__) && !defined(__NVCOMPILER) && !defined(__INTEL_COMPILER) && \
    (defined(__clang__) || __GNUC__ >= 9)
#define TWOC_HAS_VECTORS 1
#define TWOC_CALLED static __attribute__((noinline, unused))
#define TWOC_RARELY(condition) __builtin_expect(!!(condition), 0)
#else
#define TWOC_HAS_VECTORS 0
#define TWOC_CALLED static inline
#define TWOC_RARELY(condition) (condition)
#endif

/* MSVC knows `restrict` only with /std:c11. */
#ifdef _MSC_VER
#define TWOC_RESTRICT __restrict
#else
#define TWOC_RESTRICT restrict
#endif

/* Inlining and unrolling by force would make debug builds slow to compile. */
#if defined(__has_feature)
#if __has_feature(address_sanitizer) || __has_feature(undefined_behavior_sanitizer)
#define TWOC_SANITIZED
#endif
#endif
#if TWOC_HAS_VECTORS && defined(__OPTIMIZE__) && !defined(__SANITIZE_ADDRESS__) && !defined(TWOC_SANITIZED)
#define TWOC_INLINED static inline __attribute__((always_inline, unused))
#define TWOC_PRAGMA(text) _Pragma(#text)
#define TWOC_UNROLL(count) TWOC_PRAGMA(GCC unroll count)
#else
#define TWOC_INLINED TWOC_CALLED
#define TWOC_UNROLL(count)
#endif

#if TWOC_HAS_VECTORS && defined(__x86_64__) && !defined(TWOC_HAS_ONE_PATH)
#define TWOC_HAS_X86 1
#include <immintrin.h>
#else
#define TWOC_HAS_X86 0
#endif
/* For Microsoft's targets, Clang declares only the intrinsics that the flags allow, and cannot ask the CPU. */
#if TWOC_HAS_X86 && defined(_MSC_VER)
#define TWOC_CPU_HAS(feature) 1
#else
#define TWOC_CPU_HAS(feature) __builtin_cpu_supports(feature)
#endif
#if TWOC_HAS_X86 && (!defined(_MSC_VER) || (defined(__AVX2__) && defined(__FMA__)))
#define TWOC_HAS_AVX2 1
#else
#define TWOC_HAS_AVX2 0
#endif
#if TWOC_HAS_AVX2 && (!defined(_MSC_VER) || (defined(__AVX512DQ__) && defined(__AVX512VL__)))
#define TWOC_HAS_AVX512 1
#else
#define TWOC_HAS_AVX512 0
#endif
#if TWOC_HAS_VECTORS && defined(__aarch64__) && !defined(TWOC_HAS_ONE_PATH)
#include <arm_neon.h>
#endif

/* With -std=c99, a multiplication and an addition would not be fused. These lines override -ffp-contract, unless you
 * define TWOC_KEEP_FP_CONTRACT. */
#if defined(__clang__) && !defined(TWOC_KEEP_FP_CONTRACT)
#pragma STDC FP_CONTRACT ON
#elif TWOC_HAS_VECTORS && !defined(TWOC_KEEP_FP_CONTRACT)
#pragma GCC optimize("fp-contract=fast")
#endif

#if defined(__clang__)
#define TWOC_SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define TWOC_SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (mask){__VA_ARGS__})
#endif

/* The functions of the vector path that is being compiled. */
#define INLINED TWOC_INLINED TWOC_TARGET
#define CALLED TWOC_CALLED TWOC_TARGET
#define TWOC_JOIN(name, path) name##_##path
#define TWOC_NAME_ON(name, path) TWOC_JOIN(name, path)
#define TWOC_ON_PATH(name) TWOC_NAME_ON(name, TWOC_PATH)
#define TWOC_WIDTH (TWOC_BITS ? TWOC_BITS / TWOC_PICK(64, 32) : 1) /* the bonds in a bundle */

#define TWOC_TRY(call)                          \
    do {                                        \
        const int failure = (call);             \
        if (failure != TWOC_OK) return failure; \
    } while (0)
