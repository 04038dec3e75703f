"""ProgPy's quickest route, its unscented filter and predictor, on a file of gyroscope readings.

It is given the true parameters and learns nothing, and its start-up is not timed. Run by
inspections.py, under a Python that has progpy. Prints the seconds and processor seconds a
reading, and the median of the failure ages that it forecast.
"""

import csv
import sys
import time
import warnings

import numpy as np
from progpy import PrognosticsModel
from progpy.predictors import UnscentedTransformPredictor
from progpy.state_estimators import UnscentedKalmanFilter
from progpy.uncertain_data import MultivariateNormalDist

STEP = 2.5  # hours: the interval between readings


class Gyroscope(PrognosticsModel):
    inputs = ["age"]  # noqa: RUF012
    states = ["level"]  # noqa: RUF012
    outputs = ["reading"]  # noqa: RUF012
    events = ["worn"]  # noqa: RUF012

    def next_state(self, x, u, dt):
        age = u["age"]
        wear = 0.0013 * (age**1.052 - max(age - dt, 0.0) ** 1.052)
        return self.StateContainer({"level": x["level"] + wear})

    def output(self, x):
        return self.OutputContainer({"reading": x["level"]})

    def event_state(self, x):
        return {"worn": 1 - x["level"] / 0.35}

    def threshold_met(self, x):
        return {"worn": x["level"] >= 0.35}


def main():
    warnings.simplefilter("ignore")
    lives = {}
    with open(sys.argv[1]) as file:  # noqa: PTH123
        for row in csv.DictReader(file):
            lives.setdefault(row["asset"], []).append((float(row["time"]), float(row["value"])))
    chosen = list(lives.values())[: int(sys.argv[2])]
    model = Gyroscope(process_noise=0, measurement_noise=0)
    options = {"Q": np.array([[3.74e-5 * STEP]]), "dt": STEP, "kappa": 2}
    noise = np.array([[2.52e-5 + 0.025**2 / 12]])
    predictor = UnscentedTransformPredictor(model, **options)

    def load(age, x=None):
        return model.InputContainer({"age": age})

    ends = []
    began, cpu = time.perf_counter(), time.process_time()
    for readings in chosen:
        new = MultivariateNormalDist(["level"], np.zeros(1), np.array([[1e-6]]))
        tracker = UnscentedKalmanFilter(model, new, R=noise, t0=0.0, **options)
        for age, value in readings:
            tracker.estimate(age, load(age), model.OutputContainer({"reading": value}))
            ends.append(predictor.predict(tracker.x, load, t0=age).time_of_event.mean["worn"])
    seconds, cpu = time.perf_counter() - began, time.process_time() - cpu
    print(seconds / len(ends), cpu / len(ends), np.median(ends))


if __name__ == "__main__":
    main()
