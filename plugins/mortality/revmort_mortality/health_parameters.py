"""Three published models of disability among older Americans, fitted to the Health and Retirement Study.

    log intensity = constant + age x its term + female x its term + time x its term

The figures are those of Fu, Sherris and Xu; Sherris and Wei; and Li, Shao and Sherris, as Mengyi Xu gathered them in
the repository FunctionalDisabilityChinaUS.
"""

from typing import Literal, NamedTuple

import numpy as np

from revmort import Array

Name = Literal["fu_static", "fu_trend", "sw_static", "sw_trend", "li_static", "li_trend"]
STATES = ("healthy", "disabled")
MOVES = (("healthy", "disabled"), ("disabled", "healthy"), ("healthy", "death"), ("disabled", "death"))


class Coefficients(NamedTuple):
    constant: float
    age: float
    female: float
    time: float = 0.0


#: For each of `MOVES`.
_SETS: dict[str, tuple[Coefficients, ...]] = {
    "fu_static": (
        Coefficients(-4.148814538, 0.617111427, 0.279939108),
        Coefficients(-1.733400564, -0.402293809, 0.016853489),
        Coefficients(-4.649567452, 1.138544199, -0.467238413),
        Coefficients(-2.904959474, 0.7059195, -0.372895181),
    ),
    "fu_trend": (
        Coefficients(-4.038072287, 0.625833479, 0.279386499, -0.151917907),
        Coefficients(-1.551294418, -0.385729418, 0.010331977, -0.25129412),
        Coefficients(-4.583950124, 1.142171253, -0.468040825, -0.086543484),
        Coefficients(-2.893258759, 0.706219071, -0.373312044, -0.014553427),
    ),
    "sw_static": (
        Coefficients(-8.7226, 0.0693, 0.2589),
        Coefficients(0.2433, -0.032, 0.0088),
        Coefficients(-10.3676, 0.0953, -0.4461),
        Coefficients(-6.5344, 0.0605, -0.3649),
    ),
    "sw_trend": (
        Coefficients(-8.7232, 0.0708, 0.2588, -0.0276),
        Coefficients(0.2427, -0.0315, 0.0084, -0.0089),
        Coefficients(-10.367, 0.0985, -0.4458, -0.0605),
        Coefficients(-6.5351, 0.0611, -0.3658, -0.0118),
    ),
    "li_static": (
        Coefficients(-7.9488, 0.0678, 0.2894),
        Coefficients(0.915, -0.032, 0.0501),
        Coefficients(-10.0296, 0.1001, -0.4558),
        Coefficients(-6.2067, 0.0648, -0.3775),
    ),
    "li_trend": (
        Coefficients(-7.9224, 0.0681, 0.29, -0.0143),
        Coefficients(0.9319, -0.0321, 0.0493, -0.0025),
        Coefficients(-9.8901, 0.1016, -0.4567, -0.0674),
        Coefficients(-6.1982, 0.0648, -0.3777, -0.0029),
    ),
}


def intensity(name: str, move: tuple[str, str], ages: Array, years: np.ndarray, female: float) -> Array:
    """Yearly. Each paper has its own scales of age and time, and Li's rates are for two years."""
    own = _SETS[name][MOVES.index(move)]
    age, time = ((ages - 65) / 10, (years - 1997) / 10) if name.startswith("fu") else (ages, 1 + (years - 1998) / 2)
    rate = np.exp(own.constant + own.age * age + own.female * female + own.time * time)
    return rate / 2 if name.startswith("li") else rate
