"""The suites on which solution quality is scored. A problem is a loader and its arguments."""

from dataclasses import dataclass

from applications import enoppy, learner, neighbors, simopt, support_vectors, tree
from tasks import cec2011, coco, cutest, gtop, hidden, noisy, pymoo, residuals, shuffled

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
EQUALITY = """
ALSOTAME BT1 BT5 EXTRASIM GENHS28 HS14 HS27 HS32 HS40 HS42 HS47 HS49 HS51 HS53 HS56 HS61 HS63 HS73
HS80 HS99 LSNNODOC SPINOP TAME
"""
FEASIBLE_AT_START = """
HIMMELP2 HIMMELP4 HS16 HS21 HS29 HS33 HS35I HS37 HS44 HS76 HUBFIT MIFFLIN1 WOMFLET
"""
DESIGNS = [
    (enoppy, "rwco_2020", "p3"),
    (enoppy, "rwco_2020", "p8", 1),
    (enoppy, "rwco_2020", "p15"),
    (enoppy, "rwco_2020", "p18", 0, 1),
    (enoppy, "rwco_2020", "p20"),
    (enoppy, "pdo_2022", "CBD"),
    (enoppy, "pdo_2022", "GTD", 0, 1, 2, 3),
]
SIMULATIONS = [
    (simopt, "cntnv", "CntNVMaxProfit", 0),
    (simopt, "cntnv", "CntNVMaxProfit", 1, "Burr_k", 2),
    (simopt, "san", "SANLongestPath", 0),
    (simopt, "san", "SANLongestPath", 1),
    (simopt, "sscont", "SSContMinCost", 0),
    (simopt, "sscont", "SSContMinCost", 1, "demand_mean", 25, "lead_mean", 1),
    (simopt, "sscont", "SSContMinCost", 2, "demand_mean", 400, "lead_mean", 9),
]
LEARNERS = [
    (learner, model, data)
    for data in ("diabetes", "wine", "digits")
    for model in (support_vectors, neighbors, tree)
]
FRONTS = {"zdt1": 10, "zdt3": 10, "zdt6": 10, "dtlz2": 7, "dtlz5": 7, "wfg2": 8}
FRONTS |= {"mw3": 6, "mw11": 6, "c3dtlz4": 7}
FRONTS_OF_FIXED_SIZE = "kursawe osy truss2d carside ctp2 ctp7"
BBOB, BBOB_CONSTRAINED = range(1, 25), range(1, 55)
FEW_CONSTRAINTS = [function for function in BBOB_CONSTRAINED if function % 6 in (1, 2)]


@dataclass
class Suite:
    problems: list
    groups: int = 100  # the budget, in groups of n + 1 evaluations
    levels: tuple = (1e-3, 1e-6)  # as scores.py reads them
    width: int = 1  # of a batch


def named(names, *loader):
    return [(*loader, name) for name in names.split()]


def grid(dimensions, *loader, functions=BBOB):
    return [(*loader, function, n) for n in dimensions for function in functions]


def name_of(problem):
    return " ".join(getattr(part, "__name__", str(part)) for part in problem)


def load(problem):
    return problem[0](*problem[1:])


SUITES = {
    "smooth": Suite(named(SMOOTH, cutest)),
    "nonsmooth": Suite(named(SYSTEMS, residuals)),
    "constrained": Suite(named(CONSTRAINED, cutest)),
    "equality": Suite(named(EQUALITY, cutest)),
    "bbob-constrained": Suite(grid([5], coco, "bbob-constrained", functions=BBOB_CONSTRAINED)),
    "hidden": Suite(
        named(FEASIBLE_AT_START, hidden, cutest)
        + grid([5], hidden, coco, "bbob-constrained", functions=FEW_CONSTRAINTS),
        levels=(1e-2, 1e-4),
    ),
    "bbob": Suite(grid([2, 5, 10], coco, "bbob")),
    "medium": Suite(grid([20, 40], coco, "bbob")),
    "large": Suite(
        grid([320], coco, "bbob-largescale", functions=[*range(1, 21), 24]), levels=(1e-2, 1e-5)
    ),
    "expensive": Suite(grid([3, 10], coco, "bbob"), 20, (0.1, 1e-3)),
    "bbob-long": Suite(grid([5, 10], coco, "bbob"), 2000),
    "parallel": Suite(grid([5, 10], coco, "bbob"), 640, width=64),
    "engineering": Suite(
        [(cec2011, number) for number in (1, 5, 7, 13, 15)]
        + named("Cassini1 Cassini2 MessFull Sagas", gtop),
        500,
        (1e-2, 1e-3),
    ),
    "integer": Suite(grid([5], coco, "bbob-mixint")),
    "categorical": Suite(grid([5, 10], shuffled), 50, (1e-2, 1e-4)),
    "noisy": Suite(grid([2, 5], noisy), 200, (10, 1, 0.1)),
    "pareto": Suite(
        [(pymoo, name, n) for name, n in FRONTS.items()]
        + named(FRONTS_OF_FIXED_SIZE, pymoo)
        + grid([5], coco, "bbob-biobj", functions=range(1, 56, 3)),
        200,
        (0.1, 0.02),
    ),
    "design": Suite(DESIGNS + named("CSFI1 HS69 HS87 HS106 HS112 HS116 TENBARS1", cutest)),
    "simulation": Suite(SIMULATIONS, 200, (0.3, 0.1, 0.02)),
    "tuning": Suite(LEARNERS, 10, (0.1, 0.02)),
}
