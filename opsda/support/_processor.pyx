"""What this processor and this build can do."""

cdef extern from *:
    """
    #if defined(__x86_64__)
    #define HAS(feature) __builtin_cpu_supports(feature)
    #else
    #define HAS(feature) 0
    #endif
    #define HAS_AVX2 (HAS("avx2") && HAS("fma"))
    #define HAS_AVX512 (HAS("avx512f") && HAS("avx512dq") && HAS("avx512vl") && HAS("avx512bw"))
    #ifdef _OPENMP
    #include <omp.h>
    #define OFFERED_THREADS omp_get_max_threads()
    #else
    #define OFFERED_THREADS 1
    #endif
    """
    bint HAS_AVX2
    bint HAS_AVX512
    int OFFERED_THREADS


def instruction_sets():
    """The builds of a kernel that can run here, the widest last."""
    return ["generic"] + (["avx2"] if HAS_AVX2 else []) + (["avx512"] if HAS_AVX512 else [])


def offered_threads():
    """OMP_NUM_THREADS if set, else the cores that this process may use."""
    return OFFERED_THREADS
