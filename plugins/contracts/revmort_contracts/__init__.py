"""revmort's contracts.

`__init__.pyi` lists the public names. Each is imported on first use.
"""

import pkgutil

import lazy_loader

from revmort import hookimpl

__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    """With the hooks, which pluggy looks for here."""
    return sorted({*globals(), *__all__})


@hookimpl
def revmort_firm_names() -> list[str]:
    """The names of the first release. Add none: a later name yields to an outside plugin's."""
    return [
        "crossover-insurance",
        "hecm",
        "home-reversion",
        "ico",
        "income-stream",
        "line-of-credit",
        "lump-sum",
        "reverse-annuity",
        "term-reverse-mortgage",
    ]


@hookimpl
def revmort_model_index() -> dict[str, dict[str, str]]:
    return {
        "contract": {
            "lump-sum": "revmort_contracts.lump_sum:LumpSum",
            "income-stream": "revmort_contracts.income_stream:IncomeStream",
            "line-of-credit": "revmort_contracts.line_of_credit:LineOfCredit",
            "home-reversion": "revmort_contracts.home_reversion:HomeReversion",
            "reverse-annuity": "revmort_contracts.annuities:ReverseAnnuity",
            "term-reverse-mortgage": "revmort_contracts.annuities:TermReverseMortgage",
            "ico": "revmort_contracts.ico:Ico",
            "crossover-insurance": "revmort_contracts.crossover_insurance:CrossoverInsurance",
            "hecm": "revmort_contracts.hecm.contract:Hecm",
            "lifetime-mortgage": "revmort_contracts.lifetime_mortgage.contract:LifetimeMortgage",
        },
        "measure": {
            "wang": "revmort_contracts.measures.wang:Wang",
            "spread": "revmort_contracts.measures.spread:Spread",
            "notes": "revmort_contracts.measures.notes:Notes",
            "one-year-capital": "revmort_contracts.measures.capital:OneYearCapital",
            "greeks": "revmort_contracts.measures.greeks:Greeks",
            "hedge": "revmort_contracts.measures.hedge:Hedge",
            "utility": "revmort_contracts.measures.utility:Utility",
            "effective-value-test": "revmort_contracts.measures.effective_value:EffectiveValueTest",
        },
    }


@hookimpl
def revmort_models() -> list[type]:
    return [pkgutil.resolve_name(place) for places in revmort_model_index().values() for place in places.values()]
