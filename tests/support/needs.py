"""Skip a test, saying why, where something that it needs is absent."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def program(name):
    """The path of an installed program. CI sets WEARLINE_NO_SKIP, so there its absence fails."""
    found = shutil.which(name, path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))
    if found is None:
        (pytest.fail if os.environ.get("WEARLINE_NO_SKIP") else pytest.skip)(
            f"{name} is not installed"
        )
    return found


def shared(relative):
    """A file of the reference data, which lies beside the checkout and is not ours to ship."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"the reference file ../shared/{relative} is absent")
    return path
