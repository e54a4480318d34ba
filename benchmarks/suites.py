"""Test problems from CUTEst, through S2MPJ and OptiProfiler, and from COCO."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import cocoex
import numpy as np
from optiprofiler.problem_libs.s2mpj import s2mpj_load

SMOOTH = """
BEALE BROWNBS CLUSTERLS DANWOODLS DENSCHNC DENSCHNF DIAGIQE DIAGPQE EGGCRATEB EIGENBLS ENGVAL2
FREUROTH GROWTHLS HATFLDA HATFLDFL HELIX HIMMELBF HIMMELP1 HS38 HS45 HUMPS LEVYMONT5 LSC1LS MDHOLE
MGH09LS MISRA1DLS NONCVXUN PFIT1LS PFIT4LS POWER PSPDOC QUDLIN RECIPELS S308 SIMBQP SISSER STREG
TRIDIA WAYSEA2B YFITU
"""
SYSTEMS = """
ARGAUSS ARGLBLE BIGGS6NE BOXBOD BROWNDENE CUBENE DANWOOD DENSCHNDNE DEVGLA1NE ECKERLE4 EIGENA
ELATVIDUNE EXP2NE GOTTFR HATFLDANE HATFLDDNE HATFLDFLNE HELIXNE HIMMELBC HIMMELBFNE HS2NE HYPCIR
LEVYMONE5 LSC2 MGH09 MISRA1D POWELLBS PRICE3NE QINGNE RAT43 RSNBRNE THURBER WAYSEA1NE YFITNE
"""
CONSTRAINED = """
AVGASA BIGGSC4 CB2 CHACONN1 CONGIGMZ DEMYMALO GIGOMEZ1 GIGOMEZ3 HIMMELP2 HIMMELP4 HIMMELP6 HS102
HS104 HS108 HS11 HS13 HS16 HS18 HS20 HS21 HS23 HS268 HS30 HS33 HS35I HS36 HS43 HS44 HS64 HS66 HS76I
HS83 HS86 HS95 HS97 HUBFIT KIWCRESC LSQFIT MADSEN MAKELA1 MATRIX2 MIFFLIN2 MISTAKE POLAK1 POLAK5
ROSENMMX S268 S365 SIMPLLPB SPIRAL SYNTHES1 WOMFLET ZECEVIC3 ZY2
"""


@dataclass
class Task:
    outputs: Callable  # from x to f and then the constraints
    x0: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integers: int = 0  # the first variables


def cutest(name, as_residuals=False):
    source = s2mpj_load(name)

    def outputs(x):
        if as_residuals:
            return np.abs(np.hstack([source.aeq @ x - source.beq, source.ceq(x)])).sum(
                keepdims=True
            )
        return np.hstack([source.fun(x), source.aub @ x - source.bub, source.cub(x)])

    return Task(outputs, source.x0.clip(source.xl, source.xu), source.xl, source.xu)


def coco(family, n, function):
    suite = cocoex.Suite(family, "instances:1", f"dimensions:{n} function_indices:{function}")
    source = suite[0]
    lower, upper = np.array([source.lower_bounds, source.upper_bounds])
    x0 = lower + np.random.default_rng([function, n, 1]).uniform(0.1, 0.9, n) * (upper - lower)
    integers = source.number_of_integer_variables
    x0[:integers] = x0[:integers].round()
    return Task(lambda x, owner=suite: np.array([source(x)]), x0, lower, upper, integers)


def from_cutest(names, **options):
    return [partial(cutest, name, **options) for name in names.split()]


def from_coco(*dimensions, family="bbob"):
    return [partial(coco, family, *key) for key in itertools.product(dimensions, range(1, 25))]


@dataclass
class Suite:
    loaders: list
    peers: str
    groups: int = 100  # of n + 1 evaluations
    width: int = 1  # of a batch


SUITES = {
    "smooth": Suite(from_cutest(SMOOTH), "NOMAD COBYQA CMA-ES Nelder–Mead"),
    "nonsmooth": Suite(from_cutest(SYSTEMS, as_residuals=True), "NOMAD COBYQA CMA-ES Nelder–Mead"),
    "constrained": Suite(from_cutest(CONSTRAINED), "NOMAD COBYQA COBYLA"),
    "bbob": Suite(from_coco(2, 5, 10), "NOMAD COBYQA CMA-ES Nelder–Mead"),
    "integer": Suite(from_coco(5, family="bbob-mixint"), "NOMAD CMA-ES DE"),
    "bbob-long": Suite(from_coco(5, 10), "CMA-ES DE", groups=2000),
    "parallel": Suite(from_coco(5, 10), "NOMAD CMA-ES", groups=640, width=64),
}
