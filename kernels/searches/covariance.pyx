"""The covariance search: runs of CMA-ES with ever larger populations, annealed to a deadline."""

cimport cython
from libc.math cimport INFINITY, fabs, pow

from madscore.kernels.generations cimport DOUBLINGS, LEAST_SCREENED, Generations
from madscore.kernels.iteration cimport IterationState
from madscore.kernels.score cimport Score

cdef double F_ROUNDING = 1e-13  # the share of f within which a generation is flat
cdef double ANNEALING_DELAY = 1.5  # above 1, the steps stay wide for longer


@cython.final
cdef class Covariance(Generations):
    cdef Py_ssize_t runs
    cdef Py_ssize_t began  # the run's evaluations

    def __cinit__(self, IterationState state):
        self.traits.is_local, self.traits.fills_batches, self.traits.anneals = False, True, True
        self.traits.share = self.tuned.covariance_share
        self.traits.head_start = self.tuned.covariance_head_start

    cdef void start(self) noexcept nogil:
        Generations.start(self)
        self.runs = 0

    cdef inline bint has_deadline(self) noexcept nogil:
        return self.began < self.deadline < INFINITY

    cdef int work_from(self, Py_ssize_t index, double reach, bint anew) except -1 nogil:
        """The first run begins at this point, and the others anywhere."""
        self.began = self.run.nfev
        self.choose_population()
        self.begin_run(index, self.runs > 0)
        self.runs += 1
        return 0

    cdef void choose_population(self) noexcept nogil:
        """Twice that of the last run (Auger and Hansen 2005), as far as the budget leaves enough
        generations. If it does not even for the usual one, a model stands in for evaluations."""
        cdef double usual = self.usual_population()
        cdef double most = self.tuned.first_population * usual * pow(2, self.runs % DOUBLINGS)
        cdef double end = self.deadline if self.has_deadline() else self.run.max_evals
        cdef double generations = self.tuned.generations_per_variable * self.state.n
        cdef double affordable = (end - self.began) / (generations + self.tuned.generations)
        self.screened = 0
        if self.has_deadline() and affordable < usual:
            self.screened = max(<Py_ssize_t> affordable, <Py_ssize_t> LEAST_SCREENED)
            most = affordable = self.screened * self.tuned.candidates_per_point
        self.population = <Py_ssize_t> max(min(affordable, most), usual)

    cdef int ask(self, Py_ssize_t width) except -1 nogil:
        return self.ask_generation(width, 1)

    cdef int tell(self) except -1 nogil:
        Generations.tell(self)
        if not self.stalled and self.n:
            self.anneal()
        return 0

    cdef bint is_spent(self) noexcept nogil:
        return self.is_flat() or self.is_idle() or Generations.is_spent(self)

    cdef bint is_flat(self) noexcept nogil:
        cdef Score first = self.score(self.cma.order[0].index)
        cdef Score typical = self.score(self.cma.order[self.count * 2 // 3].index)
        cdef bint is_level = typical.h == 0 and typical.f - first.f <= F_ROUNDING * fabs(first.f)
        return is_level and not self.screened

    cdef bint is_idle(self) noexcept nogil:
        cdef double extra = self.tuned.patience * self.state.n / self.count
        return self.idle_generations > self.tuned.turn + extra

    cdef void anneal(self) noexcept nogil:
        """Ripples make the ranks random, which keeps the steps from shrinking by themselves."""
        cdef double progress = (self.run.nfev - self.began) / (self.deadline - self.began)
        cdef double shrink = pow(self.tuned.final_spread, pow(progress, ANNEALING_DELAY))
        cdef double deviation = self.cma.mean_deviation()
        if self.has_deadline():
            self.cma.sigma = min(self.cma.sigma, self.tuned.first_sigma * shrink / deviation)
            self.stalled = progress >= 1
        self.spread = self.cma.sigma * deviation
