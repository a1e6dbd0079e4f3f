"""A study's keys, stresses and bundled data, in the words of someone who has not read the study."""

from collections.abc import Mapping
from typing import Any

from revmort.study.definition import Study
from revmort.study.stress import Stress
from revmort.study.study_file import origins
from revmort.support.entries import KINDS
from revmort.support.structure import keys_of

#: Options whose names are not plain words. Any other is its name with spaces.
_LABELS = {
    "ltv": "loan-to-value",
    "ltv_response": "response to loan-to-value",
    "rate": "interest rate",
    "margin": "margin over the market rate",
    "sale_cost": "cost of selling",
    "sale_delay": "years until the sale",
    "growth": "house price growth",
    "house_volatility": "volatility of one house",
    "max_claim": "FHA's limit",
    "start": "valuation year",
    "levels": "levels of VaR",
    "risk": "whose risk",
    "max_age": "oldest age",
}
_BUNDLED_DEATHS = {
    "bundled:us_mortality.csv": "the whole US population",
    "bundled:us_1979_81.csv": "the US in 1979-81",
    "bundled:us_1999_2001.csv": "the US in 1999-2001",
    "bundled:australia_2005_07.csv": "Australia in 2005-07",
    "bundled:poland_2009.csv": "Poland in 2009",
}
#: What each of a stress's keys moves.
_SHIFTED = {
    "rate_shift": "interest rates",
    "house_growth_shift": "house price growth",
    "volatility_shift": "volatility",
    "deferment_shift": "the deferment rate",
    "zero_rate_shift": "today's zero rates",
}
_MULTIPLIED = {
    "mortality_factor": "death rates",
    "death_chance_factor": "chances of death",
    "prepayment_factor": "prepayment",
    "prepayment_chance_factor": "chances of prepaying",
    "care_factor": "moves into care",
    "expense_factor": "expenses",
    "zero_rate_factor": "today's zero rates",
}


def option_words(name: str) -> str:
    return _LABELS.get(name, name.replace("_", " "))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def key_words(key: str, study: Study) -> str:
    """`contract.loan.ltv` is "loan-to-value", and "loan-to-value of 'loan'" where there are other contracts."""
    if ", " in key:
        return ", ".join(key_words(one, study) for one in key.split(", "))
    section, _, rest = key.partition(".")
    if section == "borrower":
        return "borrower's " + " ".join(map(option_words, rest.split(".")))
    if section not in KINDS:
        return " ".join(map(option_words, key.split(".")))
    models = getattr(study, section)
    label = max((own for own in (*models, "*") if rest.startswith(f"{own}.")), key=len, default=None)
    if label is None:
        return key
    option = rest.removeprefix(f"{label}.")
    words = f"{section} {option}" if option in ("factor", "model") else " ".join(map(option_words, option.split(".")))
    return words + f" of '{label}'" * (len(models) > 1 and label != "*")


def stress_words(label: str, study: Study) -> str:
    """What the stress does, such as "house prices fall 25% at once"."""
    stress, usual = study.stress[label], Stress()
    given = {key: getattr(stress, key) for key in keys_of(Stress) if getattr(stress, key) != getattr(usual, key)}
    return ", ".join(_shock(key, value, study) for key, value in given.items()) or "nothing changes"


def _shock(key: str, value: Any, study: Study) -> str:
    if key == "set":
        return ", ".join(f"{key_words(own, study)} is {_setting(new)}" for own, new in value.items())
    if key == "house_price_fall_by_region":
        return ", ".join(f"in {region} {_fall(fall)}" for region, fall in value.items())
    if key == "zero_rates" or isinstance(value, Mapping):
        return "today's zero rates change" + " by term" * isinstance(value, Mapping)
    if key in _SHIFTED:
        points = abs(value) * 100
        return f"{_SHIFTED[key]} {'up' if value > 0 else 'down'} {points:.4g} point" + "s" * (points != 1)
    if key in _MULTIPLIED:
        return f"{_MULTIPLIED[key]} {'up' if value > 1 else 'down'} {abs(value - 1) * 100:.4g}%"
    return {
        "house_price_fall": _fall(value),
        "catastrophe": f"a further {value * 100:.4g}% die in the first year",
        "mass_prepayment": f"{value * 100:.4g}% of loans are repaid at once",
        "least_zero_rate_rise": f"each zero rate rises by at least {value * 100:.4g}%",
    }[key]


def _fall(share: float) -> str:
    return f"house prices {'fall' if share > 0 else 'rise'} {abs(share) * 100:.4g}% at once"


def _setting(value: Any) -> str:
    return f"{value:,.6g}" if isinstance(value, float) else str(value) if isinstance(value, str | int) else "changed"


def bundled_death_rates(study: Study) -> str:
    """A sentence, if the study's are not the user's own."""
    files = [name for _, origin in origins(study) for name in origin.get("files") or ()]
    whose = " and ".join(dict.fromkeys(_BUNDLED_DEATHS[name] for name in files if name in _BUNDLED_DEATHS))
    return whose and f"Death rates are those of {whose}, which come with revmort. Your own borrowers' will differ."
