"""`PsdMads`."""

from dataclasses import dataclass
from typing import Literal

from madscore._methods.base import Method, Setting
from madscore._utils import checks as check
from madscore._utils.signatures import plain_signature
from madscore.kernels.arrays import require_memory
from madscore.kernels.method import Method as Machine
from madscore.kernels.psd import Psd
from madscore.kernels.selection import Selection

STRATEGIES = ("S1", "S2", "S3", "S4")


@plain_signature
@dataclass(frozen=True, kw_only=True, repr=False)
class PsdMads(Method):
    """Parallel space decomposition of MADS, for hundreds or thousands of variables.

    The published algorithms have `merge=False, models=False, remember_steps=False`.

    Parameters
    ----------
    selection : {"cycle", "random", "kmeans", "hybrid"}, default "cycle"
        How a subproblem's variables are chosen. "cycle": in sweeps over a random permutation.
        "random": independently. "kmeans": from clusters of similar sensitivity. "hybrid": the
        same, but at random for a while whenever that stops helping.
    size, budget : int, default 2 and 10
        The most variables and evaluations of a subproblem.
    merge : bool, default True
        Try the gains of concurrent subproblems together, rather than keep the best one.
    models : bool, default True
        Fit a parabola to each variable, and minimize their sum: in the subproblem, and over all
        variables after each sweep. Subproblems then also try distant values.
    remember_steps : bool, default True
        Keep a frame size per variable, rather than per worker.
    ranges : int, default 10000
        Into how many ranges the sensitivity matrix cuts each variable.
    clusters : {"Q", "H"}, default "Q"
        The numbers of clusters to try: from 3/4 ("Q") or 1/2 ("H") of sqrt(n) up to sqrt(n).
    strategy : {"S1", "S2", "S3", "S4"}, default "S2"
        What is clustered. "S1": all outputs. "S2": f, then the constraints. "S3": f, then all
        outputs. "S4": two outputs at random.
    patience, random_subproblems : int, optional
        "hybrid" turns random after `patience` fruitless queues, for `random_subproblems`
        subproblems; by default 5n.
    restarts, initial_frame_size, min_frame_size : optional
        As in `Mads`. A restart enlarges the frames again.

    Notes
    -----
    The method is that of Audet, Dennis and Le Digabel (2008), and the selection by clusters that of
    Alarie et al. (2018).

    Examples
    --------
    >>> import numpy as np
    >>> import madscore as mc
    >>> goal = np.linspace(-1, 1, 300)
    >>> def distance(x):
    ...     return ((x - goal) ** 2).sum()
    >>> mc.minimize(distance, np.zeros(300), method=mc.PsdMads(), max_evals=6000).fun < 1e-6
    True
    """

    selection: Literal["cycle", "random", "kmeans", "hybrid"] = "cycle"
    size: int = 2
    budget: int = 10
    merge: bool = True
    models: bool = True
    remember_steps: bool = True
    ranges: int = 10_000
    clusters: Literal["Q", "H"] = "Q"
    strategy: Literal["S1", "S2", "S3", "S4"] = "S2"
    patience: int = 3
    random_subproblems: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check.choice(self.selection, "selection", ("cycle", "random", "kmeans", "hybrid"))
        check.choice(self.clusters, "clusters", ("Q", "H"))
        check.choice(self.strategy, "strategy", STRATEGIES)
        for name in ("merge", "models", "remember_steps"):
            check.flag(getattr(self, name), name)
        for name in ("size", "budget", "ranges", "patience", "random_subproblems"):
            if name != "random_subproblems" or self.random_subproblems is not None:
                self._set(name, check.integer(getattr(self, name), name, 1, 10**12))
        if self.models and self.budget <= 2 * self.size:
            raise ValueError(f"with models, budget must exceed 2 * size = {2 * self.size}")

    @property
    def _changes_few_variables(self) -> bool:
        return True

    def _build(self, setting: Setting) -> Machine:
        n = setting.space.domain.n
        require_memory(setting.batch_size * (24.0 * min(self.size, n) ** 2 + 2000), "size")
        state = self._state(setting)
        selection = Selection(
            state,
            self.selection,
            self.size,
            self.ranges,
            self.clusters,
            STRATEGIES.index(self.strategy) + 1,
            self.patience,
            self.random_subproblems or 5 * n,
        )
        extras = self.merge, self.models, self.remember_steps
        return Psd(state, self.restarts, selection, self.budget, *extras)
