"""The process that refits a model: lives in and a model out, as JSON on the standard streams."""

import json
import os
import sys

from wearline.agent.modelfile import model_text
from wearline.errors import InputError
from wearline.estimators.fleet.learn import fit
from wearline.estimators.forecast import Wear
from wearline.estimators.history import History
from wearline.estimators.signal_settings import SignalSettings


def main() -> None:
    if hasattr(os, "nice"):
        os.nice(10)  # on one core, decisions come first
    request = json.load(sys.stdin)
    unit = request["time_unit"]
    ended = [life for life in map(json.loads, request["ended"]) if life["time_unit"] == unit]
    histories = [History.from_json(life) for life in ended + request["running"]]
    # Kept lives hold only what the signal stage let through, so it has nothing left to set aside.
    stated = request["wear"]["signal"]
    signal = SignalSettings(hour=stated["hour"], on_demand=stated["on_demand"], raw=False)
    try:
        model = fit(histories, Wear(**request["wear"] | {"signal": signal}), time_unit=unit)
        answer = {"model": model_text(model)}
    except InputError as error:
        answer = {"error": str(error)}
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    main()
