"""Random mixes of the registered models and their options, for a borrower whom they can value."""

import itertools
import random

import attrs
from hypothesis import reject
from hypothesis import strategies as st

import revmort
from revmort.engine.grid_run import combinations
from revmort.engine.workspace import Workspace
from revmort.support.errors import PluginError, collecting
from revmort.support.registry import registry
from revmort.testing import sample_history, sample_population
from revmort.testing.equalities.cell import Cell
from revmort.testing.variants import other_values, variants

KINDS = ("mortality", "termination", "economy", "contract", "measure")
MODELS = [(kind, name) for kind in KINDS for name in registry().models(kind)]
#: It is fitted only where it is the model under test.
SLOW = {"bayesian-lee-carter"}

_SAMPLE = sample_population()
DATA = {
    "mortality": revmort.MortalityData({sex: _SAMPLE.of(sex).select() for sex in ("female", "male")}),
    "reference": {
        "national": revmort.MortalityData({sex: _SAMPLE.of(sex).reference("any") for sex in ("female", "male")})
    },
    "economy": dict(sample_history().series),
}
#: Fits are shared by all the mixes.
WORKSPACE = Workspace()

_SEXES, _AGES = ("female", "male"), (70, 74.4, 81.75, 88)
_SHARED = {
    "economy": {"house_volatility": [0.08], "maintenance_drag": [0.005]},
    "mortality": {"ages": [(65, 92)], "years": [(1995, 2019)], "factor": [0.9]},
}
_STUDY = {
    "steps_per_year": [1, 2, 4],
    "exit_timing": ["end", "end", "end", "middle", "start"],
    "compounding": ["annual", "continuous"],
    "risk": ["pool", "pool", "loan"],
}
PLAIN = revmort.Study(
    paths=24,
    start=2020,
    max_age=110,
    data=DATA,
    borrower={"age": 74.4, "sex": "female", "house_value": 300_000},
    mortality={"m": {"model": "life-table", "improvement": 0.02}},
    economy={"e": {"model": "gbm", "volatility": 0.12, "rate": 0.03, "rental_yield": 0.02, "inflation": 0.02}},
    contract={"c": {"model": "lump-sum", "rate": 0.055}},
)


def cell_of(study):
    return Cell.of(study, combinations(study)[0], WORKSPACE)


def can_be_valued(study):
    try:
        with collecting():
            cell_of(study).value()
    except PluginError:
        raise
    except revmort.RevmortError:
        return False
    return True


def with_model(study, model):
    return attrs.evolve(study, **{model.kind: {model.name: model}})


def mixes(kind=None, name=None, alone=False, salt=""):
    """Cells in which every model, option and key is random. The model `name` of this `kind` is in all of them.

    With `alone`, only that model's options are.
    """
    # Hypothesis tries simple examples first, and a few of those would leave most options at their defaults.
    return st.integers().map(lambda seed: _Mixer(random.Random(f"{seed} {name}{salt}")).mix(kind, name, alone))


class _Mixer:
    """Makes one change after another, and keeps those after which the study can still be valued."""

    def __init__(self, rng):
        self.rng, self.study = rng, PLAIN

    def mix(self, kind, name, alone):
        if kind is not None:
            self.study = with_model(self.study, registry().model(kind, name).example())
            self.keep(attrs.evolve) or self.keep(attrs.evolve, paths=2) or reject()
        if alone:
            self.mix_options(kind, most=3)
            return cell_of(self.study)
        for other in KINDS:
            if other != kind and (other != "measure" or self.rng.random() < 0.3):
                chosen = self.rng.choice([own for of, own in MODELS if of == other and own not in SLOW])
                self.keep(with_model, model=registry().model(other, chosen).example())
        for each in KINDS:
            self.mix_options(each, most=8 if each in (kind, "contract") else 2)
        self.mix_borrower()
        for key, values in _STUDY.items():
            self.keep(attrs.evolve, **{key: self.rng.choice(values)})
        return cell_of(self.study)

    def mix_options(self, kind, most):
        for model in getattr(self.study, kind).values():
            choices = {} if model.name in SLOW else other_values(model) | _SHARED.get(kind, {})
            for key in self.rng.sample(sorted(choices), self.rng.randint(0, min(most, len(choices)))):
                self.keep(_with_option, kind=kind, key=key, value=self.rng.choice(choices[key]))

    def mix_borrower(self):
        choose = self.rng.choice
        self.keep(_with_borrower, age=choose(_AGES), sex=choose(_SEXES), region=choose(["north", None]))
        if choose([True, False]):
            self.keep(_with_borrower, partner=revmort.Life(age=choose(_AGES), sex=choose(_SEXES)))
        if choose([True, True, False]):
            loan = {"balance": choose([120_000, 240_000]), "years_in_force": choose([0, 0.6, 4.25, 5])}
            self.keep(_with_borrower, mend=True, original_house_value=260_000, **loan)

    def keep(self, change, mend=False, **keys):
        """With `mend`, the contract may take one more option, such as the income that a loan in force must give."""
        try:
            study = change(self.study, **keys)
        except revmort.RevmortError:
            return False
        [contract] = study.contract.values()
        mended = (with_model(study, variant) for _, variant in variants(contract) if mend)
        valued = next(filter(can_be_valued, itertools.chain([study], mended)), None)
        self.study = valued or self.study
        return valued is not None


def _with_option(study, kind, key, value):
    [model] = getattr(study, kind).values()
    return with_model(study, attrs.evolve(model, **{key: value}))


def _with_borrower(study, **keys):
    return attrs.evolve(study, borrower=attrs.evolve(study.borrower, **keys))
