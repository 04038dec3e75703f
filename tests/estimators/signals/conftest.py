from functools import partial

import pytest

from support.stage import Sensor


@pytest.fixture(
    params=[{"scale": 40.0, "hour": 3600.0}, {"scale": -0.01, "hour": 1 / 24}],
    ids=["rising, in seconds", "falling, in days"],
)
def sensor(request):
    """Every test that uses it holds in other units, and whichever way wear moves the reading."""
    return partial(Sensor, **request.param)
