"""Problems from applications: engineering designs, stochastic simulations, and models to tune."""

import importlib
import math
from dataclasses import replace

import numpy as np

from tasks import Task, in_box

REPLICATIONS = 200  # that stand for a simulation's mean, on random numbers that no solver has seen
MOST_SAMPLES, FOLDS = 600, 3  # of a data set


def enoppy(paper, name, *integers):
    """The integers, given by their positions, come first. They are rounded for any solver."""
    source = getattr(importlib.import_module(f"enoppy.paper_based.{paper}"), name)()
    order = [*integers, *(i for i in range(source.n_dims) if i not in integers)]
    count, (lower, upper) = len(integers), np.array([source.lb, source.ub], float)[:, order]
    upper[:count] = np.floor(upper[:count])
    equalities = 0 if source.get_eq_cons(source.lb + 1.0) is None else source.n_eq_cons

    def outputs(x):
        point = np.empty(len(x))
        point[order] = np.append(x[:count].round(), x[count:])
        if not equalities:
            return np.append(source.get_objs(point), source.get_cons(point))
        parts = source.get_objs, source.get_ineq_cons, source.get_eq_cons
        return np.hstack([part(point) for part in parts])

    task = in_box(outputs, lower, upper, equalities=equalities, integers=count)
    task.x0[:count] = task.x0[:count].round()
    return replace(task, inequalities=len(outputs(task.x0)) - 1 - equalities)


def simopt(module, name, start, *factors):
    """An evaluation is one replication. Start 0 is the problem's own, and the others are random.
    `factors` are names and values in turn. The true gap is the change of the mean from x0."""
    from mrg32k3a.rust import MRG32k3a
    from simopt.base import Solution

    changes = dict(zip(factors[::2], map(float, factors[1::2]), strict=True))
    kind = getattr(importlib.import_module(f"simopt.models.{module}"), name)
    source = kind(model_fixed_factors=changes)
    lower, upper = np.array([source.lower_bounds, source.upper_bounds], float)

    def generators(stream):
        return [MRG32k3a(s_ss_sss_index=[stream, k, 0]) for k in range(source.model.n_rngs)]

    def simulate(x, rngs, replications):
        solution = Solution(tuple(x.clip(lower, upper).tolist()), source)
        solution.attach_rngs(rngs, copy=False)
        try:
            source.simulate(solution, replications)
        except (ArithmeticError, ValueError):
            return math.nan
        return -source.minmax[0] * float(solution.objectives_mean[0])

    def true_mean(x):
        return simulate(x, generators(2 * start + 1), REPLICATIONS)

    x0 = source.factors["initial_solution"]
    if start:
        x0 = source.get_random_solution(MRG32k3a(s_ss_sss_index=[99, start, 0]))
    x0, seen = np.array(x0, float).clip(lower, upper), generators(2 * start)
    task = Task(lambda x: np.array([simulate(x, seen, 1)]), x0, lower, upper, has_optimum=False)
    return replace(task, true_gap=lambda x: true_mean(x) - true_mean(x0))


def support_vectors(x, classifies):
    from sklearn.svm import SVC, SVR

    kernel = ("linear", "poly", "rbf", "sigmoid")[round(x[0])]
    options = {"degree": round(x[1]), "C": 10 ** x[2], "gamma": 10 ** x[3], "coef0": x[4]}
    return (SVC if classifies else SVR)(kernel=kernel, max_iter=5000, **options)


def neighbors(x, classifies):
    from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor

    kind = KNeighborsClassifier if classifies else KNeighborsRegressor
    return kind(round(x[1]), weights=("distance", "uniform")[round(x[0])], p=x[2])


def tree(x, classifies):
    from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

    criteria = ("entropy", "gini") if classifies else ("absolute_error", "squared_error")
    return (DecisionTreeClassifier if classifies else DecisionTreeRegressor)(
        criterion=criteria[round(x[0])],
        splitter=("best", "random")[round(x[1])],
        max_depth=round(x[2]),
        min_samples_leaf=round(x[3]),
        max_features=x[4],
        ccp_alpha=10 ** x[5],
        random_state=0,
    )


SETTINGS = {  # the numbers of choices and of all whole variables, and the bounds
    support_vectors: (1, 2, [(0, 3), (2, 4), (-2, 3), (-5, 1), (-1, 1)]),
    neighbors: (1, 2, [(0, 1), (1, 60), (1, 3)]),
    tree: (2, 4, [(0, 1), (0, 1), (1, 16), (1, 40), (0.1, 1), (-5, -1)]),
}


def learner(model, data):
    """One less its cross-validated score on a data set of scikit-learn. A first choice, before the
    model's own settings, picks how the features are scaled."""
    from sklearn import datasets, model_selection, pipeline, preprocessing

    features, y = getattr(datasets, f"load_{data}")(return_X_y=True)
    features, y, classifies = features[:MOST_SAMPLES], y[:MOST_SAMPLES], data != "diabetes"
    y = y if classifies else (y - y.mean()) / y.std()
    scalers = "FunctionTransformer", "MinMaxScaler", "StandardScaler"
    folds = model_selection.KFold(FOLDS, shuffle=True, random_state=0)

    def outputs(x):
        scaler = getattr(preprocessing, scalers[round(x[0])])()
        steps = pipeline.make_pipeline(scaler, model(x[1:].tolist(), classifies))
        try:
            return 1 - model_selection.cross_val_score(steps, features, y, cv=folds).mean(
                keepdims=True
            )
        except ValueError:
            return np.array([math.nan])

    choices, whole, bounds = SETTINGS[model]
    lower, upper = np.array([(0, 2), *bounds], float).T
    x0 = (lower + upper) / 2
    x0[: 1 + whole], x0[: 1 + choices] = x0[: 1 + whole].round(), 0
    return Task(outputs, x0, lower, upper, integers=1 + whole, choices=1 + choices)
