"""revmort's economic scenario generators, curves and house price indices.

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
    return ["black-76", "gbm", "given-history", "scenario-file", "svensson", "table", "var", "varx", "vasicek"]


@hookimpl
def revmort_model_index() -> dict[str, dict[str, str]]:
    return {
        "economy": {
            "var": "revmort_economy.var:Var",
            "varx": "revmort_economy.varx:Varx",
            "gbm": "revmort_economy.gbm:Gbm",
            "gbm-on-rates": "revmort_economy.gbm_on_rates:GbmOnRates",
            "black-76": "revmort_economy.gbm:Black76",
            "given-history": "revmort_economy.given_history:GivenHistory",
            "scenario-file": "revmort_economy.scenario_file:ScenarioFile",
            "arma-garch": "revmort_economy.arma_garch:ArmaGarch",
            "jump-diffusion": "revmort_economy.jump_diffusion:JumpDiffusion",
            "regime-switching": "revmort_economy.regime_switching:RegimeSwitching",
        },
    }


@hookimpl
def revmort_models() -> list[type]:
    return [pkgutil.resolve_name(place) for places in revmort_model_index().values() for place in places.values()]
