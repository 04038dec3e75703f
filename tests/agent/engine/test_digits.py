"""A table is rounded as its numbers would be one by one."""

import numpy as np

from wearline.agent.engine.digits import rounded, rounded_rows


def test_a_table_is_rounded_like_its_numbers():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(500, 10)) * 10.0 ** rng.integers(-30, 30, (500, 10))
    table[0] = 0, -0.0, np.nan, np.inf, -np.inf, 1e301, 5e-324, 999999.7, 0.001, 0.09999999
    expected = [[rounded(value) for value in row] for row in table.tolist()]
    assert repr(rounded_rows(table)) == repr(expected)
    assert expected[0] == [0, 0, None, None, None, None, 5e-324, 1e6, 0.001, 0.1]
