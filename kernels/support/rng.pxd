# The solver's random numbers: xoshiro256++ (Blackman and Vigna 2021), seeded by SplitMix64.

from libc.math cimport sqrt
from libc.stdint cimport uint64_t


cdef struct Rng:
    uint64_t a, b, c, d


cdef inline uint64_t scramble(uint64_t z) noexcept nogil:
    """A bijection in which each input bit flips half the output bits (Stafford 2011)."""
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline Rng seeded(uint64_t seed) noexcept nogil:
    cdef uint64_t golden = 0x9E3779B97F4A7C15ULL
    cdef Rng rng
    rng.a = scramble(seed + golden)
    rng.b = scramble(seed + 2 * golden)
    rng.c = scramble(seed + 3 * golden)
    rng.d = scramble(seed + 4 * golden)
    return rng


cdef inline uint64_t random_bits(Rng* rng) noexcept nogil:
    cdef uint64_t total = rng.a + rng.d, shifted = rng.b << 17
    cdef uint64_t bits = ((total << 23) | (total >> 41)) + rng.a
    rng.c ^= rng.a
    rng.d ^= rng.b
    rng.b ^= rng.c
    rng.a ^= rng.d
    rng.c ^= shifted
    rng.d = (rng.d << 45) | (rng.d >> 19)
    return bits


cdef inline double uniform(Rng* rng) noexcept nogil:
    """Uniform on [0, 1)."""
    return <long long> (random_bits(rng) >> 11) * (1.0 / 9007199254740992.0)


cdef inline Py_ssize_t below(Rng* rng, Py_ssize_t count) noexcept nogil:
    return <Py_ssize_t> (uniform(rng) * count)


# Seed k of as many independent streams as are wanted. NumPy's SeedSequence gives the same.
cdef uint64_t derived_seed(uint64_t seed, Py_ssize_t k) noexcept nogil

# Standard normal values, none of them zero.
cdef void fill_normal(Rng* rng, Py_ssize_t n, double* out) noexcept nogil

# `count` values, `stride` apart, one in each of as many equal slices of a range, in random order:
# a column of a Latin hypercube (McKay, Beckman and Conover 1979).
cdef void fill_strata(
    Rng* rng, Py_ssize_t count, double lower, double upper, double* out, Py_ssize_t stride
) noexcept nogil

cdef inline double normal_length(double n) noexcept nogil:
    """The mean norm of n standard normal values."""
    return sqrt(n) * (1 - 0.25 / n + 1 / (21 * n * n))
