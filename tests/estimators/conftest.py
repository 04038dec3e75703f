import numpy as np
import pytest

from support.wear import Process
from wearline.estimators.fleet import fit


@pytest.fixture(scope="session")
def gyroscope_model():
    process, rng = Process(), np.random.default_rng(0)
    return fit([process.life(rng) for _ in range(60)], process.wear)


@pytest.fixture(params=["no model", "model"])
def any_model(request):
    return request.getfixturevalue("gyroscope_model") if request.param == "model" else None
