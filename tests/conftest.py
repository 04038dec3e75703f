import logging

import pytest


@pytest.fixture(autouse=True)
def _logging_as_it_was():
    """Commands set their process's logging up, and many tests run one in this process."""
    log = logging.getLogger("wearline")
    level, handlers, propagate = log.level, [*log.handlers], log.propagate
    yield
    log.setLevel(level)
    log.handlers, log.propagate = handlers, propagate
