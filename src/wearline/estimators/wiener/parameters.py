"""What a fleet says about the model's parameters. The field names are keys of the model file."""

import math
from dataclasses import dataclass
from typing import Annotated

# Numbers with the range that a file's value must lie in.
Positive = Annotated[float, 1e-300, math.inf]
NotNegative = Annotated[float, 0, math.inf]
Share = Annotated[float, 0, 1]


@dataclass(frozen=True)
class WearPrior:
    """Shape θ and (start, drift) are normal; the drift scales by exp(tilt (θ - shape))."""

    family: str
    shape: float
    shape_sd: NotNegative
    start: float
    start_sd: Positive
    drift: float
    drift_sd: Positive
    correlation: Annotated[float, -1, 1]
    tilt: float
    diffusion_var: Positive
    diffusion_weight: Positive
    noise_var: Positive
    noise_weight: Positive
    # The variance inflation. Smooth paths wander further than their small steps suggest, so
    # forecasts multiply the diffusion by this.
    caution: Positive


@dataclass(frozen=True)
class Covariate:
    """The wear clock runs at exp(coefficient (X - reference)), in the user's units."""

    coefficient: float
    reference: float
