"""Models that stand for fits which were made earlier, so that a study need not fit again."""

import hashlib
import pickle
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs

from revmort.interfaces.economy import OVERLAYS, EconomicScenarioGenerator, EconomyFit
from revmort.interfaces.fitted import Fit
from revmort.interfaces.model import Model
from revmort.interfaces.mortality import MortalityFit, MortalityModel
from revmort.model.history import History
from revmort.model.population import MortalityData, Population, alone
from revmort.support.errors import OptionError, RevmortError
from revmort.support.options import data_option, with_terms

_NOT_AGAIN = "it was given already fitted, and cannot be fitted to other data. Give the study its model instead."


class Held:
    """Fits by sex, or under "any". A study keeps them as it keeps data that were given in memory."""

    def __init__(self, fits: Mapping[str, Any]) -> None:
        self.fits: dict[str, Any] = dict(fits)
        self.attrs: dict[str, Any] = {"origin": {}}
        try:
            self._hash = hashlib.sha256(pickle.dumps(self.fits)).hexdigest()
        except (pickle.PicklingError, TypeError, AttributeError):
            self._hash = repr([id(fit) for fit in fits.values()])

    def __repr__(self) -> str:
        return f"fits {self._hash}"


@attrs.frozen(kw_only=True)
class GivenMortality(MortalityModel):
    """A mortality model that was fitted earlier."""

    name: ClassVar[str] = "given-fit"

    fits: Any = data_option(Held, help="The fit for each sex.")

    def __attrs_post_init__(self) -> None:
        for key in ("ages", "years", "exclude_years", "bootstrap"):
            if getattr(self, key):
                raise OptionError(key, _NOT_AGAIN)

    def fit(self, population: Population) -> MortalityFit:
        fit = self.fits.fits.get(population.sex) or self.fits.fits["any"]
        if fit.population.dated and population.years[-1] < fit.population.years[fit.population.observed.any(0)][-1]:
            raise RevmortError(_NOT_AGAIN)
        return fit


@attrs.frozen(kw_only=True)
class GivenEconomy(EconomicScenarioGenerator):
    """A generator that was fitted earlier."""

    name: ClassVar[str] = "given-fit"

    fits: Any = data_option(Held, help="The fit.")

    def fit(self, history: History) -> EconomyFit:
        fit = self.fits.fits["any"]
        if history.end is not None:
            raise RevmortError(_NOT_AGAIN)
        if (steps := fit._keys.get("steps_per_year", history.steps_per_year)) != history.steps_per_year:
            raise RevmortError(f"it was fitted at {steps} steps a year. Give the study steps_per_year = {steps}.")
        if fit._keys.get("rate_shift") and fit._keys["compounding"] != history.compounding:
            raise RevmortError(f'its rate_shift needs compounding = "{fit._keys["compounding"]}". Set that.')
        return fit


def with_keys(fit: Any, **keys: Any) -> Any:
    """A copy of a fit that remembers these keys of the model that made it."""
    return with_terms(fit, _keys=fit._keys | keys)


def model_for(given: Any, kind: str) -> Any:
    """A fit, or a table of mortality fits by sex, as a model. Anything else is returned as it is."""
    by_sex = isinstance(given, Mapping) and given and all(isinstance(fit, MortalityFit) for fit in given.values())
    if not (by_sex or isinstance(given, Fit)):
        return given
    model = _of_economy(given) if isinstance(given, EconomyFit) else _of_mortality(given)
    if model.kind != kind:
        raise OptionError("", f"this is the fit of a model of {model.kind}. Give it under that key.")
    return model


def _of_economy(fit: EconomyFit) -> Model:
    return GivenEconomy(fits=Held({"any": fit}), **{key: fit._keys[key] for key in OVERLAYS if key in fit._keys})


def _of_mortality(given: MortalityFit | Mapping[str, MortalityFit]) -> Model:
    fits = {given.population.sex: given} if isinstance(given, MortalityFit) else dict(given)
    first = next(iter(fits.values()))
    data = MortalityData({sex: alone(fit.population) for sex, fit in fits.items()})
    data.attrs["selection"] = first._keys.get("selection")
    keys = {key: first._keys[key] for key in ("closure", "factor") if key in first._keys}
    if any(fit._keys.get(key) != first._keys.get(key) for fit in fits.values() for key in ("closure", "factor")):
        raise OptionError("", "the sexes were fitted with different `closure` or `factor`. Fit them with the same.")
    return GivenMortality(fits=Held(fits), data=data, **keys)
