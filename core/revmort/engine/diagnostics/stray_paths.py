"""The diagnostic of a mean that one stray path has carried away."""

from revmort.engine.diagnostics.common import Diagnostics, remedy
from revmort.engine.valuation import Valuation
from revmort.interfaces.model import Model

#: What one path may give: as a share of the NNEG, and as a multiple of the houses' value today.
MOST_OF_NNEG = 0.05
MOST_OF_HOUSES = 3
_REMEDIES = {"floor": "Set a `floor` on its rates, or turn off any `parameter_uncertainty`."}


def stray_path(valuation: Valuation, economy: Model, houses: float) -> Diagnostics:
    """A discount factor or a debt that runs away can leave the guarantee with no mean at all."""
    costs = valuation.paths[valuation.legs("guarantee")].sum(axis=1)
    worst = costs.max()
    if worst <= MOST_OF_HOUSES * houses or worst <= MOST_OF_NNEG * costs.sum():
        return {}
    advice = remedy(economy, _REMEDIES, "Look at its most extreme rates.")
    message = (
        f"On one path the guarantee of '{valuation.labels['contract']}' costs several times the house, and that path "
        f"gives over {MOST_OF_NNEG:.0%} of its NNEG. Do not rely on that NNEG, the EPV or their errors: more paths "
        f"may not settle them. {advice}"
    )
    return {"stray_path": message}
