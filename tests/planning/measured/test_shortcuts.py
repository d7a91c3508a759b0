"""Two helpers that stand in for slower calls of NumPy and SciPy."""

import numpy as np
import pytest
from scipy.ndimage import median_filter

from odtui.arrays import distinct_rows
from odtui.planning.measured.compression import _running_median


@pytest.mark.parametrize(("count", "size"), [(1500, 121), (120, 120), (3, 21)])
def test_the_running_median_is_scipys(count, size):
    values = np.random.default_rng(0).random(count)
    assert (_running_median(values, size) == median_filter(values, size)).all()


@pytest.mark.parametrize("count", [0, 1, 200])
def test_the_distinct_rows_are_numpys(count):
    table = np.random.default_rng(0).integers(-1, 2, (count, 3))
    rows, which = distinct_rows(table)
    assert rows.tolist() == np.unique(table, axis=0).tolist()
    assert (rows[which] == table).all()
