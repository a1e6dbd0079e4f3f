"""revmort's mortality and termination models.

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
        "apc",
        "bayesian-lee-carter",
        "cbd",
        "lee-carter",
        "life-table",
        "limit-lee-carter",
        "m7",
        "mortality-multiple",
        "multi-cause",
        "plat",
        "renshaw-haberman",
        "wills-sherris",
    ]


@hookimpl
def revmort_model_index() -> dict[str, dict[str, str]]:
    return {
        "mortality": {
            "lee-carter": "revmort_mortality.lee_carter:LeeCarter",
            "limit-lee-carter": "revmort_mortality.limit_lee_carter:LimitLeeCarter",
            "bayesian-lee-carter": "revmort_mortality.bayesian_lee_carter:BayesianLeeCarter",
            "wills-sherris": "revmort_mortality.wills_sherris:WillsSherris",
            "cbd": "revmort_mortality.cbd:Cbd",
            "apc": "revmort_mortality.cohort_models:Apc",
            "m7": "revmort_mortality.cohort_models:M7",
            "plat": "revmort_mortality.cohort_models:Plat",
            "ensemble": "revmort_mortality.ensemble:Ensemble",
            "renshaw-haberman": "revmort_mortality.cohort_models:RenshawHaberman",
            "li-lee": "revmort_mortality.li_lee:LiLee",
            "lee-carter-jumps": "revmort_mortality.lee_carter_jumps:LeeCarterJumps",
            "relational": "revmort_mortality.relational:Relational",
            "life-table": "revmort_mortality.life_table:LifeTable",
        },
        "termination": {
            "mortality-multiple": "revmort_mortality.termination:MortalityMultiple",
            "multi-cause": "revmort_mortality.termination:MultiCause",
            "dependent-lives": "revmort_mortality.dependent_lives:DependentLives",
            "multi-state": "revmort_mortality.multi_state:MultiState",
            "rated-exits": "revmort_mortality.rated_exits:RatedExits",
            "behavioural": "revmort_mortality.behavioural:Behavioural",
            "optimal-prepayment": "revmort_mortality.optimal_prepayment:OptimalPrepayment",
        },
    }


@hookimpl
def revmort_models() -> list[type]:
    return [pkgutil.resolve_name(place) for places in revmort_model_index().values() for place in places.values()]
