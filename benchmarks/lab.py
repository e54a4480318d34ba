"""The tuning lab: what a constant or a search of the default method is worth.

    lab.py score [turn=5,patience=20 ...]      the defaults, and the gain of each set of overrides
    lab.py screen turn=5 patience=20 ...       the gain of each, from runs that mix them at random
    lab.py ablate                              what each search spends, gains, and is worth
    lab.py tune turn patience ...              optimize these constants, and confirm the result
    lab.py refer                               lower the best known values, by long runs

A score is the percentage of the targets that runs reach, within the budget and within a quarter of
it. A gain has the half width of its 95% interval, from the differences problem by problem.
"""

import argparse
import itertools
import json
import multiprocessing
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import threadpoolctl

import madscore as mc
from lab_problems import BEST_KNOWN, SPLITS, SUITES, cases
from madscore._methods.mads import DEFAULT_SEARCHES, TunedMads
from madscore.kernels._constants import TUNED

CASES = {}  # by split and suite; forked workers inherit it
LONG_RUN, LONG_RUNS = 5, 3  # times the budget, and how many of them give a best known value


def run(job):
    """The score, and by origin the evaluations and the targets reached."""
    split, suite, number, method, seed = job
    case = CASES[split, suite][number]
    result = case.solve(seed, method=method)
    gaps, origins = case.gaps(result), result.history.origin
    firsts = [np.argmax(gaps <= target) for target in case.targets if gaps[-1] <= target]
    reached = len(firsts) + sum(first < case.budget / 4 for first in firsts)
    return 50 * reached / len(case.targets), Counter(origins), Counter(origins[firsts])


def best_of_long_runs(job):
    split, suite, number = job
    case = CASES[split, suite][number]
    if case.mean:
        exact = replace(case, fun=case.mean, mean=None, groups=30)
        return exact.best_values(exact.solve(0))[-1]
    longer = replace(case, groups=max(LONG_RUN * case.groups, 100))
    return min(longer.best_values(longer.solve(seed))[-1] for seed in range(LONG_RUNS))


class Lab:
    def __init__(self, names, splits, seeds):
        self.names, self.seeds = names or list(SUITES), seeds
        CASES.update({(split, s): cases(s, split) for split in splits for s in self.names})
        for case in itertools.chain(*CASES.values()):  # compile once, before the fork
            replace(case, mean=None).solve(0, max_evals=1)
        threadpoolctl.threadpool_limits(1)
        self.pool = multiprocessing.get_context("fork").Pool()

    def runs(self, split, suite, method, trial=0):
        numbers = itertools.product(range(len(CASES[split, suite])), range(self.seeds))
        jobs = [(split, suite, k, method, hash((trial, k, seed)) % 2**31) for k, seed in numbers]
        return self.pool.map(run, jobs, 2)

    def scores(self, split, method, trial=0):
        """For each suite, those of its problems."""
        runs = {name: self.runs(split, name, method, trial) for name in self.names}
        return {
            name: np.reshape([outcome[0] for outcome in runs[name]], (-1, self.seeds)).mean(axis=1)
            for name in runs
        }

    def compare(self, split, methods, baseline=None):
        """The baseline is a file for the defaults' scores: another build's, if it exists."""
        usual = self.scores(split, mc.Mads())
        print_row(split, self.names)
        print_row("defaults", map(with_interval, usual.values()))
        if baseline and baseline.exists():
            self.print_gains(f"over {baseline.stem}", usual, json.loads(baseline.read_text()))
        elif baseline:
            baseline.write_text(json.dumps({name: list(usual[name]) for name in usual}))
        for label, method in methods.items():
            self.print_gains(label, self.scores(split, method), usual)

    def print_gains(self, label, scores, others):
        print_row(label, (with_interval(scores[s] - others[s], "+") for s in self.names))


def with_interval(values, sign=""):
    return f"{values.mean():{sign}.1f} ± {1.96 * values.std(ddof=1) / len(values) ** 0.5:.1f}"


def print_row(label, cells):
    print(f"{label:<30}", *(f"{cell:>12}" for cell in cells), flush=True)


def score(lab, arguments):
    pairs = {word: (pair.split("=") for pair in word.split(",")) for word in arguments.words}
    overrides = {word: {name: float(value) for name, value in pairs[word]} for word in pairs}
    methods = {word: TunedMads(constants=overrides[word]) for word in overrides}
    lab.compare(arguments.split, methods, arguments.baseline)


def screen(lab, arguments):
    """Each run takes each override by an even chance, so all runs tell of all of them."""
    pairs = [(name, float(value)) for name, value in (word.split("=") for word in arguments.words)]
    rng, columns = np.random.default_rng(0), []
    for suite in lab.names:
        shape = len(CASES[arguments.split, suite]), lab.seeds
        taken, jobs = rng.random((*shape, len(pairs))) < 0.5, []
        for number, seed in np.ndindex(shape):
            method = TunedMads(constants=dict(itertools.compress(pairs, taken[number, seed])))
            jobs.append((arguments.split, suite, number, method, number * lab.seeds + seed))
        scores = np.reshape([outcome[0] for outcome in lab.pool.map(run, jobs, 8)], shape)
        columns.append(main_effects(taken, scores))
    print_row(arguments.split, lab.names)
    for word, *cells in zip(arguments.words, *columns, strict=True):
        print_row(word, cells)


def main_effects(taken, scores):
    """By least squares on the differences within each problem."""
    design = (taken - taken.mean(axis=1, keepdims=True)).reshape(scores.size, -1)
    changes = (scores - scores.mean(axis=1, keepdims=True)).ravel()
    effects, (squares,), *_ = np.linalg.lstsq(design, changes)
    variance = squares / (scores.size - len(scores) - len(effects))
    errors = np.sqrt(variance * np.diag(np.linalg.inv(design.T @ design)))
    return [f"{e:+.1f} ± {1.96 * error:.1f}" for e, error in zip(effects, errors, strict=True)]


def ablate(lab, arguments):
    split, words = arguments.split, arguments.words
    runs = {name: lab.runs(split, name, mc.Mads()) for name in lab.names}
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


def tune(lab, arguments, rounds=12, width=16):
    """Each constant may change by up to a factor of four. Every trial has new seeds, and the answer
    is the mean of the evolution's last third, so that no lucky trial is taken for a gain."""
    names = arguments.words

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


def refer(lab, arguments):
    known = json.loads(BEST_KNOWN.read_text())
    for split, suite in CASES:
        listed = enumerate(SUITES[suite](SPLITS[split]))
        jobs = {case.name: (split, suite, k) for k, case in listed if case.optimum is None}
        for name, value in zip(jobs, lab.pool.map(best_of_long_runs, jobs.values()), strict=True):
            known[name] = min(float(f"{value:.10g}"), known.get(name, np.inf))
    BEST_KNOWN.write_text(json.dumps(known, indent=0, sort_keys=True) + "\n")


def main():
    actions = {action.__name__: action for action in (score, screen, ablate, tune, refer)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("action", choices=actions)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--suites", nargs="+", choices=SUITES, help="all by default")
    parser.add_argument("--seeds", type=int, default=1, help="runs of each problem")
    parser.add_argument(
        "--baseline", type=Path, help="a file of scores to compare with; it is written if missing"
    )
    parser.add_argument("--split", choices=SPLITS, default="tune")
    arguments = parser.parse_args()
    if arguments.action == "screen" and arguments.seeds < 2:
        parser.error("screen needs --seeds, of about 50")
    splits = SPLITS if arguments.action in ("tune", "refer") else [arguments.split]
    actions[arguments.action](Lab(arguments.suites, splits, arguments.seeds), arguments)


if __name__ == "__main__":
    main()
