"""Runs that are killed lose nothing and leave nothing. `make stress` kills many more."""

import random
import signal

import pytest

from killing import RESUMABLE, kill_and_resume, logged, strike

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("kind", [kind for kind in RESUMABLE if kind not in ("map", "vectorized")])
def test_no_finished_evaluation_is_lost(kind, tmp_path):
    rng = random.Random(kind)
    signs = rng.sample([signal.SIGKILL, signal.SIGINT], 2)
    kill_and_resume(kind, tmp_path, [(s, rng.randint(3, 15), rng.uniform(0, 0.02)) for s in signs])


@pytest.mark.parametrize("sign", [signal.SIGKILL, signal.SIGINT], ids=["kill", "int"])
@pytest.mark.parametrize("kind", ["hanging-command", "hanging-worker"])
def test_no_process_is_left_behind(kind, sign, tmp_path):
    output = strike(kind, tmp_path, sign, lambda: logged(kind, tmp_path), 0.05)
    assert output == (b"0\n" if sign == signal.SIGINT else b"")
