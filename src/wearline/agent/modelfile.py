"""Fleet models on disk: versioned, readable JSON."""

import json
import re
from contextlib import nullcontext
from pathlib import Path

from wearline.agent.disk import replacing
from wearline.errors import InputError
from wearline.estimators.model import FleetModel

_MOST_BYTES = 10_000_000
_ROW = re.compile(r"\[\n\s*(-?\d[-+.e\d,\s]*?)\n\s*\]")


def model_text(model: FleetModel) -> str:
    text = json.dumps(model.to_json(), indent=2, allow_nan=False)
    return _ROW.sub(lambda row: f"[{' '.join(row[1].split())}]", text) + "\n"


def parse_model(text: str | bytes, where: str) -> FleetModel:
    """Bytes may be UTF-8, -16 or -32, as an editor saved them."""
    try:
        return FleetModel.from_json(json.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{where}: this is not valid JSON ({error}). Restore it, or run `wearline fit` again."
        ) from error
    except InputError as error:
        raise InputError(f"{where}: {error}") from error


def read_model(path: Path) -> FleetModel:
    try:
        with Path(path).open("rb") as file:
            data = file.read(_MOST_BYTES)
    except OSError as error:
        raise InputError(
            f"cannot read the model {path}: {error.strerror}. `wearline fit` writes one."
        ) from error
    return parse_model(data, str(path))


def write_model(path: Path, model: FleetModel) -> None:
    """Whole or not at all, so that a failed write never costs the model that was there."""
    target = Path(path).resolve()
    try:
        is_device = target.exists() and not target.is_file()  # such as /dev/stdout
        with nullcontext(Path(path)) if is_device else replacing(target) as file:
            file.write_text(model_text(model), encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write the model {path}: {error.strerror}.") from error
