"""Tuning: the validation loss of small learners on made-up data, by their settings.

The first variable picks how the features are scaled. The labels of a classification are ±1, and
its loss is the share of errors, so it has plateaus.
"""

import itertools
import math

import numba
import numpy as np

from lab_problems.case import Case

TRAINING, VALIDATION, FEATURES = 60, 150, 6
TARGETS = (0.3, 0.15, 0.08, 0.04, 0.02)
BINS = 6  # of a feature, for the trees

compiled = numba.njit(cache=True, error_model="numpy")


def made_up_data(seed, classifies):
    """The features in three scalings, and the labels. Two features tell nothing."""
    rng = np.random.default_rng(seed)
    hidden = rng.standard_normal((TRAINING + VALIDATION, FEATURES))
    weights = rng.standard_normal((FEATURES - 2, 3)) * rng.uniform(0.2, 1.2, 3)
    first, second, third = (hidden[:, :-2] @ weights).T
    y = first + rng.uniform(0, 2) * np.sin(second) + rng.uniform(0, 1) * np.abs(third)
    y = (y - y.mean()) / y.std() + rng.uniform(0.1, 0.6) * rng.standard_normal(len(y))
    raw = np.where(rng.random(FEATURES) < 0.3, np.exp(hidden), hidden + rng.normal(0, 2, FEATURES))
    raw *= 10 ** rng.uniform(-1, rng.uniform(0, 2), FEATURES)
    in_range = (raw - raw.min(axis=0)) / np.ptp(raw, axis=0)
    standard = (raw - raw.mean(axis=0)) / raw.std(axis=0)
    return np.array([raw, in_range, standard]), np.sign(y) if classifies else y


@compiled
def loss(predicted, y):
    predicted, y = predicted[TRAINING:], y[TRAINING:]
    if not np.isfinite(predicted).all():
        return math.nan
    return np.mean(predicted * y <= 0) if abs(y[0]) == 1 else np.mean((predicted - y) ** 2)


@compiled
def kernel_machine(x, scalings, y):
    features, kernel, degree = scalings[int(x[0])], int(x[1]), int(x[2])
    ridge, gamma, offset = 10 ** x[3], 10 ** x[4], x[5]
    gram, squares = features @ features[:TRAINING].T, (features**2).sum(axis=1)
    for a in range(len(y)):
        for b in range(TRAINING):
            if kernel == 1:
                gram[a, b] = (gamma * gram[a, b] + offset) ** degree
            elif kernel == 2:
                gram[a, b] = math.exp(-gamma * (squares[a] + squares[b] - 2 * gram[a, b]))
            elif kernel == 3:
                gram[a, b] = (gamma * gram[a, b] + offset) / (1 + abs(gamma * gram[a, b] + offset))
    system = gram[:TRAINING] + (ridge + 1e-12 * np.abs(gram).max()) * np.eye(TRAINING)
    return loss(gram @ np.linalg.solve(system, y[:TRAINING]), y)


@compiled
def neighbors(x, scalings, y):
    features, is_weighted, count, shape = scalings[int(x[0])], x[1] > 0, int(x[2]), x[3]
    predicted, distances = np.zeros(len(y)), np.empty(TRAINING)
    for a in range(TRAINING, len(y)):
        for b in range(TRAINING):
            distances[b] = 1e-12
            for i in range(FEATURES):
                gap = abs(features[a, i] - features[b, i])
                distances[b] += gap * (1 - shape + shape * gap)
        farthest, total = np.partition(distances, count - 1)[count - 1], 0.0
        for b in range(TRAINING):
            weight = (distances[b] <= farthest) / (distances[b] if is_weighted else 1)
            predicted[a], total = predicted[a] + weight * y[b], total + weight
        predicted[a] /= total
    return loss(predicted, y)


@compiled
def best_split(features, leaves, errors, penalty, share):
    """A feature and a threshold for all leaves at once."""
    best, split = -1.0, (0, 0.0)
    sums, counts = np.empty(2 * leaves.max() + 2), np.empty(2 * leaves.max() + 2)
    for i in range(FEATURES):
        if np.random.random() > share:  # noqa: NPY002
            continue
        for threshold in features[:BINS, i]:
            sums[:], counts[:] = 0, penalty
            for a in range(TRAINING):
                side = 2 * leaves[a] + (features[a, i] > threshold)
                sums[side], counts[side] = sums[side] + errors[a], counts[side] + 1
            gain = 0.0
            for side in range(len(sums)):
                gain += sums[side] ** 2 / counts[side]
            if gain > best:
                best, split = gain, (i, threshold)
    return split


@compiled
def boosted_trees(x, scalings, y):
    features, is_robust, depth, rounds = scalings[int(x[0])], x[1] > 0, int(x[2]), int(x[3])
    rate, penalty, share = 10 ** x[4], 10 ** x[5], x[6]
    predicted = np.zeros(len(y))
    np.random.seed(0)  # noqa: NPY002
    for _ in range(rounds):
        errors = np.sign(y - predicted) if is_robust else y - predicted
        leaves = np.zeros(len(y), np.int64)
        for _ in range(depth):
            i, threshold = best_split(features, leaves, errors, penalty, share)
            leaves = 2 * leaves + (features[:, i] > threshold)
        sums = np.bincount(leaves[:TRAINING], errors[:TRAINING], 2**depth)
        counts = np.bincount(leaves[:TRAINING], minlength=2**depth)
        predicted += rate * (sums / (counts + penalty))[leaves]
    return loss(predicted, y)


@compiled
def activate(sums, kind):
    """The values and the slopes."""
    if kind == 0:
        return sums / (1 + np.abs(sums)), 1 / (1 + np.abs(sums)) ** 2
    slopes = np.where(sums > 0, 1.0, 0.0 if kind == 1 else 1.0)
    return sums * slopes, slopes


@compiled
def network(x, scalings, y):
    """Its rate spans decades, and is not on a log scale. Training may diverge."""
    features, kind, width, steps = scalings[int(x[0])], int(x[1]), int(x[2]), int(x[3])
    rate, momentum, decay = x[4], x[5], 10 ** x[6]
    np.random.seed(0)  # noqa: NPY002
    inner = 0.3 * np.random.standard_normal((FEATURES, width))  # noqa: NPY002
    outer, training = np.zeros(width), features[:TRAINING]
    inner_speed, outer_speed = 0 * inner, 0 * outer
    for _ in range(steps):
        values, slopes = activate(training @ inner, kind)
        errors = (values @ outer - y[:TRAINING]) / TRAINING
        inner_speed = momentum * inner_speed + training.T @ (np.outer(errors, outer) * slopes)
        outer_speed = momentum * outer_speed + errors @ values
        inner = (1 - decay) * inner - rate * inner_speed
        outer = (1 - decay) * outer - rate * outer_speed
    return loss(activate(features @ inner, kind)[0] @ outer, y)


LEARNERS = [  # with the numbers of choices and of whole numbers, and the bounds after the first
    (kernel_machine, 2, 3, [(0, 3), (2, 4), (-4, 2), (-5, 1), (-1, 1)]),
    (neighbors, 2, 3, [(0, 1), (1, 50), (0, 1)]),
    (boosted_trees, 2, 4, [(0, 1), (1, 4), (1, 20), (-2, 0.3), (-2, 2), (0.1, 1)]),
    (network, 2, 4, [(0, 2), (1, 16), (2, 40), (1e-4, 1), (0, 0.99), (-5, -1)]),
]


def learners(seeds):
    for learner, seed, draw in itertools.product(LEARNERS, seeds, range(4)):
        fun, choices, integers, box = learner
        bounds = np.array([(0, 2), *box], float)
        x0 = bounds.mean(axis=1)
        x0[:integers], x0[:choices] = x0[:integers].round(), 0
        if fun is network:  # a rate at which the start trains
            x0[4] = 1e-4
        args, name = made_up_data([seed, draw], draw % 2), f"{fun.__name__}-{seed}-{draw}"
        groups = 10 if draw < 3 else 20
        yield Case(name, fun, x0, bounds, None, groups, seed, args, integers, choices, TARGETS)
