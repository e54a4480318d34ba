"""The vector versions of the matrix product, held to the plain one."""

import itertools

import numpy as np
import pytest

from madscore.kernels.linalg import subtract_product, vector_widths


@pytest.mark.parametrize("width", vector_widths())
def test_every_width_rounds_as_the_plain_version(width):
    rng = np.random.default_rng(0)
    for r, k, c in itertools.product([1, 3, 4, 9], [0, 1, 7], range(1, 70)):
        out, a, b = (rng.standard_normal(shape) for shape in [(r, c), (r, k), (k, c)])
        result = subtract_product(width, out, a, b)
        np.testing.assert_array_equal(result, subtract_product(1, out, a, b))
        np.testing.assert_allclose(result, out / 2 - a @ b, atol=1e-13)
