"""Normal values by the ziggurat method (Marsaglia and Tsang 2000), stratified ones, and seeds."""

from libc.math cimport exp, fabs, log
from libc.stdint cimport uint32_t

cdef enum:
    LAYERS = 256

cdef double TAIL = 3.6541528853610088  # where the bottom layer's tail begins
cdef double AREA = 0.00492867323399  # of each layer, under exp(-x**2 / 2)

# Layer k is a rectangle of half-width EDGE[k], between the heights HEIGHT[k] and HEIGHT[k + 1].
cdef double[LAYERS + 1] EDGE, HEIGHT


cdef void stack_layers() noexcept:
    cdef int k
    EDGE[1], HEIGHT[1] = TAIL, exp(-TAIL * TAIL / 2)
    EDGE[0], HEIGHT[0] = AREA / HEIGHT[1], 0
    for k in range(2, LAYERS):
        HEIGHT[k] = HEIGHT[k - 1] + AREA / EDGE[k - 1]
        EDGE[k] = sqrt(-2 * log(HEIGHT[k]))
    EDGE[<int> LAYERS], HEIGHT[<int> LAYERS] = 0, 1


stack_layers()


cdef double beyond_tail(Rng* rng) noexcept nogil:
    cdef double x
    while True:
        x = -log(1 - uniform(rng)) / TAIL
        if -2 * log(1 - uniform(rng)) > x * x:
            return TAIL + x


cdef void fill_normal(Rng* rng, Py_ssize_t n, double* out) noexcept nogil:
    cdef Py_ssize_t i = 0, k
    cdef uint64_t bits
    cdef double x
    while i < n:
        bits = random_bits(rng)
        k = bits % LAYERS
        x = (<long long> bits >> 11 | 1) * (EDGE[k] / 4503599627370496.0)
        if fabs(x) >= EDGE[k + 1]:
            if k == 0:
                x = beyond_tail(rng) if x > 0 else -beyond_tail(rng)
            elif HEIGHT[k] + uniform(rng) * (HEIGHT[k + 1] - HEIGHT[k]) >= exp(-x * x / 2):
                continue
        out[i] = x
        i += 1


cdef void fill_strata(
    Rng* rng, Py_ssize_t count, double lower, double upper, double* out, Py_ssize_t stride
) noexcept nogil:
    cdef Py_ssize_t k, other
    for k in range(count):  # shuffled as it is written
        other = below(rng, k + 1)
        if other < k:
            out[k * stride] = out[other * stride]
        out[other * stride] = lower + (upper - lower) * (k + uniform(rng)) / count


cdef inline uint32_t hash_word(uint32_t word, uint32_t* key, uint32_t key_step) noexcept nogil:
    word ^= key[0]
    key[0] *= key_step
    word *= key[0]
    return word ^ (word >> 16)


cdef uint64_t derived_seed(uint64_t seed, Py_ssize_t k) noexcept nogil:
    """O'Neill (2015), with her constants: stir the seed into four words, and hash them in turn."""
    cdef uint32_t[4] words = [<uint32_t> seed, <uint32_t> (seed >> 32), 0, 0]
    cdef uint32_t mixed, key = 0x43B0D7E5U, key_step = 0x931E8875U
    cdef Py_ssize_t i, j
    for i in range(4):
        words[i] = hash_word(words[i], &key, key_step)
    for i in range(4):
        for j in range(4):
            if i != j:
                mixed = 0xCA01F9DDU * words[j] - 0x4973F715U * hash_word(words[i], &key, key_step)
                words[j] = mixed ^ (mixed >> 16)
    key, key_step = 0x8B51F9DDU, 0x58F38DEDU
    for i in range(2 * k + 2):  # the last two make the seed, the low half first
        seed = seed >> 32 | <uint64_t> hash_word(words[i % 4], &key, key_step) << 32
    return seed
