"""The scheduler alone. Its searches follow scripts, which also set f."""

import itertools
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pytest

import madscore as mc
from cases import sphere
from madscore._methods.mads import TunedMads
from madscore._methods.searches import AdaptiveSearch
from madscore.kernels._constants import TUNED
from madscore.kernels.coroutine import Coroutine

GROUP = 3  # n + 1
TURN = 10 * GROUP
GLOBAL = {"is_local": False, "share": 1}
SERIAL = itertools.count(1)
SCRIPT = {(0, 0): 0}  # f at the start and at the searches' points; it is high everywhere else


@dataclass(frozen=True)
class Scripted(AdaptiveSearch):
    """Each point is a serial number. It gains `gain` per point, or fails if that is NaN, and
    stalls after `length` points."""

    __name__: str
    gain: float = 0.0
    length: float = np.inf
    traits: dict = field(default_factory=dict)
    starts: list = field(default_factory=list)

    def _search(self, state, setting):
        def walk(x, outputs, scale):
            self.starts.append(outputs[0])
            f, count = outputs[0], 0
            while (count := count + 1) <= self.length:
                f -= self.gain
                point = (0, next(SERIAL) * np.sqrt(2))  # where no probe or restart lands
                SCRIPT[rounded(point)] = f
                yield [point]

        kernel = Coroutine(state, walk)
        kernel.traits = kernel.traits | self.traits
        return kernel


def rounded(x):
    return tuple(np.round(x, 4))


def fun(x):
    return SCRIPT.get(rounded(x), 1e6)


def schedule(*searches, evals=600, batch_size=1, restarts=True, **constants):
    """The origins, less the start and probes. The poll has points only if given a head start."""

    def poll(state):
        return [[0, next(SERIAL) + 0.5]] if "head_start" in constants else None

    method = TunedMads(
        searches=searches, poll=poll, restarts=restarts, constants=constants, initial_frame_size=1
    )
    result = mc.minimize(fun, [0, 0], method=method, max_evals=evals, batch_size=batch_size)
    return [origin for origin in result.history.origin[1:].tolist() if origin != "probe"]


def runs(origins):
    return [(name, len(list(run))) for name, run in itertools.groupby(origins)]


def test_a_search_that_gains_keeps_the_turn_until_the_other_has_waited_long_enough():
    # An untried search starts at 1e-6 of the rate, which doubles with each turn: 2**20 > 1e6.
    first, second = Scripted("first", 1), Scripted("second", 1)
    assert runs(schedule(first, second, evals=700))[:2] == [("first", 20 * TURN), ("second", TURN)]


def test_the_faster_search_gets_more_turns_and_the_slower_is_not_forgotten():
    counts = Counter(
        schedule(Scripted("slow", 1), Scripted("fast", 10), evals=3000, untried_rate=1)
    )
    assert 3 < counts["fast"] / counts["slow"] < 5  # it takes four doublings to outbid


def test_the_next_search_goes_on_from_the_point_that_the_last_reached():
    first, second = Scripted("first", 1, length=5), Scripted("second", 1, length=2)
    assert runs(schedule(first, second, evals=20))[:3] == [
        ("first", 5),
        ("second", 2),
        ("first", 5),
    ]
    assert second.starts[:2] == [-5, -12]


def test_a_fruitless_turn_is_the_last_on_that_point_and_fresh_starts_go_round():
    origins = runs(schedule(Scripted("a"), Scripted("b"), evals=200))
    assert origins[:6] == [
        ("a", TURN),
        ("b", TURN),
        ("restart", 1),
        ("b", TURN),
        ("restart", 1),
        ("a", TURN),
    ]


@pytest.mark.parametrize(("catch_up_turns", "allowed"), [(4, TURN), (1e6, 100)])
def test_a_fresh_start_that_cannot_catch_up_is_dropped(catch_up_turns, allowed):
    origins = runs(schedule(Scripted("a", 1, length=100), catch_up_turns=catch_up_turns))
    assert origins[:4] == [("a", 100), ("restart", 1), ("a", allowed), ("restart", 1)]


@pytest.mark.parametrize("share", [0.5, 3])
def test_a_global_search_has_its_share_after_the_head_start(share):
    rival = Scripted("global", traits=GLOBAL | {"share": share, "head_start": 20})
    origins = schedule(Scripted("local", 1), rival, evals=4000, leading_boost=1)
    assert origins.index("global") == 20 * GROUP + 1
    counts = Counter(origins[100:])
    assert counts["global"] / counts["local"] == pytest.approx(share, rel=0.02)


def test_polishing_raises_the_local_share():
    counts = Counter(schedule(Scripted("local", 1), Scripted("global", traits=GLOBAL), evals=2000))
    assert counts["local"] / counts["global"] == pytest.approx(TUNED["leading_boost"], rel=0.02)


def test_the_poll_keeps_its_share_while_a_search_fails():
    counts = Counter(schedule(Scripted("global", traits=GLOBAL), evals=110, head_start=0))
    assert counts["poll"] == pytest.approx(counts["global"] / TUNED["leading_boost"], abs=1)


def test_a_search_by_ranks_joins_only_once_points_fail():
    ranks = {"ranks_only": True}
    assert "ranks" not in schedule(Scripted("model"), Scripted("ranks", traits=ranks))
    origins = runs(schedule(Scripted("model", np.nan), Scripted("ranks", 1, traits=ranks)))
    assert origins[0] == ("model", TURN)
    assert origins[1][0] == "ranks"


@pytest.mark.parametrize(("gain", "passes"), [(0, 1), (1, 2)])
def test_a_one_pass_search_runs_again_only_in_another_basin(gain, passes):
    once = Scripted("once", length=4, traits=GLOBAL | {"one_pass": True})
    schedule(Scripted("local", gain), once, evals=12, leading_boost=1)
    assert len(once.starts) == passes


def test_without_restarts_global_searches_stay_out_and_the_run_ends():
    origins = schedule(Scripted("local"), Scripted("global", traits=GLOBAL), restarts=False)
    assert runs(origins) == [("local", TURN)]


def test_the_search_that_fills_batches_goes_last_in_a_wide_one():
    filler = Scripted("filler", traits=GLOBAL | {"fills_batches": True})
    local = [Scripted("a"), Scripted("b")]
    assert schedule(*local, filler, batch_size=2, evals=3) == ["a", "filler"]
    assert schedule(*local, filler, batch_size=6, evals=7)[:3] == ["a", "b", "filler"]


def test_the_constants_can_be_overridden_and_no_others():
    assert runs(schedule(Scripted("a"), Scripted("b"), turn=2))[0] == ("a", 2 * GROUP)
    with pytest.raises(ValueError, match="'tern' is not a tuned constant"):
        schedule(Scripted("a"), tern=2)


def test_the_constants_reach_the_searches_that_follow_the_decomposition():
    def points(**constants):
        method = TunedMads(constants=constants)
        return mc.minimize(sphere, np.ones(205), method=method, max_evals=900).history.x

    assert not np.array_equal(points(), points(first_reach=0.1))
