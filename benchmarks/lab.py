"""The tuning lab: what a constant or a search of the default method is worth.

    lab.py score [turn=5,poll_share=0.2 ...]   the defaults, and the gain of each set of overrides
    lab.py ablate                              what each search spends, gains, and is worth
    lab.py tune turn poll_share ...            optimize these constants, and confirm the result

A score is the percentage of the targets that runs reach, within the budget and within a quarter of
it. A gain has the half width of its 95% interval, from the differences problem by problem.
"""

import argparse
import itertools
import multiprocessing
from collections import Counter

import numpy as np

import madscore as mc
from lab_problems import SPLITS, suites
from madscore._methods.mads import DEFAULT_SEARCHES, TunedMads
from madscore.kernels._constants import TUNED

TARGETS = 10.0 ** -np.arange(0.5, 7.1, 0.5)  # of the gap at the start
CASES = {}  # by split and suite; forked workers inherit it


def run(job):
    """The score, and by origin the evaluations and the targets reached."""
    split, suite, number, method, seed = job
    case = CASES[split][suite][number]
    budget = case.groups * (len(case.x0) + 1)
    options = {"bounds": case.bounds, "method": method, "max_evals": budget, "seed": seed + number}
    options["integrality"] = np.arange(len(case.x0)) < case.integers
    history = mc.minimize(case.fun, case.x0, case.args, **options).history
    gaps = (np.fmin.accumulate(history.f) - case.optimum) / (history.f[0] - case.optimum)
    firsts = [np.argmax(gaps <= target) for target in TARGETS if gaps[-1] <= target]
    reached = len(firsts) + sum(first < budget / 4 for first in firsts)
    return 50 * reached / len(TARGETS), Counter(history.origin), Counter(history.origin[firsts])


class Lab:
    def __init__(self, names):
        CASES.update({split: suites(split) for split in SPLITS})
        self.names = names or list(CASES["tune"])
        for cases in CASES["tune"].values():  # compile once, before the fork
            for case in cases:
                mc.minimize(case.fun, case.x0, case.args, max_evals=1)
        self.pool = multiprocessing.get_context("fork").Pool()

    def runs(self, split, method, seed=0):
        jobs = {name: range(len(CASES[split][name])) for name in self.names}
        return {
            name: self.pool.map(run, [(split, name, k, method, 1000 * seed) for k in numbers], 4)
            for name, numbers in jobs.items()
        }

    def scores(self, split, method, seed=0):
        runs = self.runs(split, method, seed)
        return {name: np.array([outcome[0] for outcome in runs[name]]) for name in runs}

    def compare(self, split, methods):
        usual = self.scores(split, mc.Mads())
        print_row(split, self.names)
        print_row("defaults", map(with_interval, usual.values()))
        for label, method in methods.items():
            scores = self.scores(split, method)
            print_row(label, (with_interval(scores[s] - usual[s], "+") for s in self.names))


def with_interval(values, sign=""):
    return f"{values.mean():{sign}.1f} ± {1.96 * values.std(ddof=1) / len(values) ** 0.5:.1f}"


def print_row(label, cells):
    print(f"{label:<22}", *(f"{cell:>12}" for cell in cells), flush=True)


def score(lab, split, words):
    pairs = {word: (pair.split("=") for pair in word.split(",")) for word in words}
    overrides = {word: {name: float(value) for name, value in pairs[word]} for word in words}
    lab.compare(split, {word: TunedMads(constants=overrides[word]) for word in words})


def ablate(lab, split, words):
    runs = lab.runs(split, mc.Mads())
    print_row("% spent, % gained", lab.names)
    totals = [[sum((run[k] for run in runs[s]), Counter()) for k in (1, 2)] for s in lab.names]
    for origin in sorted({origin for spent, _ in totals for origin in spent}):
        shares = ([100 * counts[origin] / counts.total() for counts in pair] for pair in totals)
        print_row(origin, (f"{spent:.0f}, {gained:.0f}" for spent, gained in shares))
    without = {
        f"without {type(gone).__name__}": mc.Mads(
            searches=[s for s in DEFAULT_SEARCHES if s != gone]
        )
        for gone in DEFAULT_SEARCHES
        if not words or type(gone).__name__ in words
    }
    lab.compare(split, without)


def tune(lab, split, names, rounds=12, width=16):
    """Each constant may change by up to a factor of four. Every trial has new seeds, and the answer
    is the mean of the evolution's last third, so that no lucky trial is taken for a gain."""

    def method(doublings):
        values = (TUNED[name] * 2**x for name, x in zip(names, doublings, strict=True))
        return TunedMads(constants=dict(zip(names, values, strict=True)))

    def loss(doublings):
        scores = lab.scores("tune", method(doublings), next(seeds))
        return -np.mean([values.mean() for values in scores.values()])

    seeds, evolution = itertools.count(1), mc.Mads(searches=[mc.search.Covariance()])
    options = {"bounds": [(-2, 2)] * len(names), "method": evolution, "max_evals": rounds * width}
    trials = mc.minimize(loss, np.zeros(len(names)), batch_size=width, **options).history.x
    best = method(trials[-len(trials) // 3 :].mean(axis=0))
    print(",".join(f"{name}={value:.3g}" for name, value in best.constants.items()))
    for each in SPLITS:
        lab.compare(each, {"tuned": best})


def main():
    actions = {action.__name__: action for action in (score, ablate, tune)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("action", choices=actions)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--suites", nargs="+", help="all by default")
    parser.add_argument("--split", choices=SPLITS, default="tune")
    arguments = parser.parse_args()
    actions[arguments.action](Lab(arguments.suites), arguments.split, arguments.words)


if __name__ == "__main__":
    main()
