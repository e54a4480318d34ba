"""`make stress`: 200 runs, over all the evaluators, killed at random moments."""

import random
import signal

import pytest

from killing import RESUMABLE, kill_and_resume

FILES, KILLS_EACH = 40, 5
SIGNALS = [signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGINT]


@pytest.mark.parametrize("seed", range(FILES))
def test_no_kill_loses_a_finished_evaluation(seed, tmp_path):
    rng, strikes = random.Random(seed), []
    for _ in range(KILLS_EACH):
        if rng.random() < 0.25:  # while the file is made, checked or recovered
            strikes.append((signal.SIGKILL, 0, rng.uniform(0, 0.03)))
        else:
            strikes.append((rng.choice(SIGNALS), rng.randint(1, 6), rng.uniform(0, 0.02)))
    kill_and_resume(RESUMABLE[seed % len(RESUMABLE)], tmp_path, strikes)
