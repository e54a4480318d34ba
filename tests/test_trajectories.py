"""No change moves a point unnoticed. After one that does so on purpose: `make trajectories`."""

import json

import pytest

from trajectories import RECORD, RUNS, WITH_BLAS, arithmetic, summary

pytestmark = pytest.mark.sanitized

RECORDED = json.loads(RECORD.read_text("utf-8"))


@pytest.mark.parametrize("name", RUNS | WITH_BLAS)
def test_the_points_are_those_recorded(name):
    for library in ["libm", "blas"] if name in WITH_BLAS else ["libm"]:
        if arithmetic()[library] != RECORDED["arithmetic"][library]:
            pytest.skip(f"this {library} rounds differently from the one that made the record")
    assert summary((RUNS | WITH_BLAS)[name]()) == RECORDED["runs"][name]
