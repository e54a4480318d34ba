"""The model search that is built for one small size, beside the one for any."""

import numpy as np
import pytest

import madscore as mc
from cases import assert_same_run
from madscore._driver import stock
from madscore.kernels import trust_region
from trajectories import box, holes, kinks, valley

pytestmark = pytest.mark.sanitized


@pytest.mark.parametrize("n", trust_region.SIZES)
@pytest.mark.parametrize("fun", [valley, kinks, holes])
@pytest.mark.parametrize("kind", ["plain", "batches", "integer"])
def test_the_points_are_the_same(monkeypatch, n, fun, kind):
    options = {
        "plain": {},
        "batches": {"batch_size": 5},
        "integer": {"integrality": np.arange(n) == 1},
    }[kind]

    def run():
        monkeypatch.setattr(stock, "_kept", {})
        return mc.minimize(fun, max_evals=500, **box(n), **options)

    sized = run()
    assert mc.search.Model()._kernel_for(n) is not trust_region.TrustRegion
    monkeypatch.setattr(trust_region, "SIZES", ())
    assert_same_run(sized, run())
    assert "Model" in sized.history.origin
