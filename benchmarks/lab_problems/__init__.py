"""The lab's problems. All are compiled, and none is in the suites of the published scores."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path

from lab_problems import functions
from lab_problems.designs import designs
from lab_problems.fits import fits
from lab_problems.fronts import fronts
from lab_problems.landscapes import landscapes
from lab_problems.learners import learners
from lab_problems.simulations import noisy_functions, simulations

# Instances of BBOB, and seeds of the others.
SPLITS = {"tune": (101, 102, 103), "confirm": (201, 202, 203)}
BEST_KNOWN = Path(__file__).with_name("best_known.json")  # from `lab.py refer`

SUITES = {
    "tuning": learners,
    "expensive": functions.expensive,
    "plain": partial(functions.bbob, range(1, 25), [3, 6, 10], 100),
    "long": partial(functions.bbob, [3, 4, 7, *range(13, 25)], [5, 10], 2000),
    "rugged": functions.rugged,
    "landscapes": landscapes,
    "designs": designs,
    "dear-designs": partial(designs, groups=20),
    "integer": partial(functions.bowls, integers=True),
    "choices": functions.shuffled_bowls,
    "kinks": functions.kinks,
    "failing": partial(functions.bowls, fails=True),
    "fences": functions.fences,
    "batches": functions.batches,
    "fits": fits,
    "fronts": fronts,
    "noisy": noisy_functions,
    "simulations": simulations,
    **{name: partial(functions.posed, pose) for name, pose in functions.POSINGS.items()},
}


def cases(suite, split):
    known = json.loads(BEST_KNOWN.read_text())
    return [
        replace(case, optimum=known.get(case.name)) if case.optimum is None else case
        for case in SUITES[suite](SPLITS[split])
    ]
