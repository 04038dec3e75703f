"""What cross-validation chooses between: families of wear curves, and their diffusion.

The plainer choice stands unless it is beaten by a standard error, or by a tenth.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wearline.estimators.fleet import calibration_fit, population, validation
from wearline.estimators.fleet.validation import Cases, Fleet, Trial
from wearline.estimators.history import Array
from wearline.estimators.wiener.equations import FAMILIES
from wearline.estimators.wiener.parameters import WearPrior
from wearline.estimators.wiener.readings import Readings

_INFLATIONS = (1.0, 5.0, 25.0)  # of the diffusion, tried in turn
_ENOUGH_TO_CHOOSE = 4  # lives; with fewer, a choice would be chance

Progress = Callable[[str], None]


class Choice(NamedTuple):
    prior: WearPrior
    trial: Trial
    losses: Array  # by life


def _better(challenger: Choice, holder: Choice) -> Choice:
    gain = holder.losses - challenger.losses
    enough = min(gain.std(ddof=1) / np.sqrt(len(gain)), holder.losses.mean() / 10)
    return challenger if gain.mean() > enough else holder


def curve(
    readings: Readings, first: WearPrior, cases: Cases, fleet: Fleet, say: Progress, *, free: bool
) -> Choice:
    """Family, if that is ``free``, and then variance inflation."""

    def tried(guess: WearPrior, inflation: float) -> Choice:
        wider = f", diffusion times {inflation:g}" if inflation > 1 else ""
        say(f"Testing {guess.family} wear{wider} on lives left out")
        prior, evidence = population.learn(readings, guess, inflation)
        trial = validation.cross_validate(cases, prior, evidence, fleet)
        return Choice(prior, trial, calibration_fit.curve_losses(cases, trial))

    # With too few lives to choose by, the family that can bend is the safer one.
    enough = len(np.unique(cases.owner)) >= _ENOUGH_TO_CHOOSE
    best, *challengers = [
        tried(first if name == first.family else population.first_guess(readings, name), 1.0)
        for name in (FAMILIES if free and enough else [first.family])
    ]
    for challenger in challengers:
        best = _better(challenger, best)
    for inflation in _INFLATIONS[1:] if enough else ():
        holder, best = best, _better(tried(best.prior, inflation), best)
        if best is holder:
            break
    return best
