"""The searches that are built for one small size, beside those for any."""

import numpy as np
import pytest

import madscore as mc
from cases import assert_same_run
from madscore._driver import stock
from madscore.kernels import trust_region
from trajectories import box, holes, kinks, misfits, valley

pytestmark = pytest.mark.sanitized


@pytest.mark.parametrize("n", trust_region.SIZES)
@pytest.mark.parametrize("fun", [valley, kinks, holes, misfits])
@pytest.mark.parametrize("kind", ["plain", "batches", "integer"])
def test_the_points_are_the_same(monkeypatch, n, fun, kind):
    options = {
        "plain": {},
        "batches": {"batch_size": 5},
        "integer": {"integrality": np.arange(n) == 1},
    }[kind]
    search = mc.search.GaussNewton() if fun is misfits else mc.search.Model()

    def run():
        monkeypatch.setattr(stock, "_kept", {})
        return mc.minimize(fun, max_evals=500, residuals=fun is misfits, **box(n), **options)

    sized = run()
    assert search._kernel_for(n) is not search._kernel
    monkeypatch.setattr(trust_region, "SIZES", ())
    assert_same_run(sized, run())
    assert type(search).__name__ in sized.history.origin
