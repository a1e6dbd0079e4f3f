"""What every plugin has."""

from abc import ABC
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs

from revmort.interfaces.tags import Tags, apply_tags
from revmort.model.figure import Figure


@attrs.frozen(kw_only=True)
class Model(ABC):
    """A frozen attrs class whose fields are its study keys and whose docstring gives its formula."""

    kind: ClassVar[str]
    #: What a study's `model` key calls it.
    name: ClassVar[str]
    #: The paper it comes from.
    source: ClassVar[str] = ""
    #: For a contract or a measure: what each of its `figures` is. A subclass adds to those that it inherits.
    declared_figures: ClassVar[tuple[Figure, ...]] = ()
    #: See `Tags`, as for each of the other abilities.
    widens_ranges: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if isinstance(tags := vars(cls).get("tags"), Tags):
            apply_tags(tags, cls)

    @classmethod
    def example(cls) -> "Model":
        """An instance for the conformance checks. Override it if the model has required options."""
        return cls()

    def exemptions(self) -> Mapping[str, str]:
        """The equalities of `check` that these terms are not meant to meet, by name, each with the reason."""
        return {}


def figures_declared_by(model: Model) -> list[Figure]:
    """Its own first, then those that it inherits."""
    return [figure for cls in type(model).__mro__ for figure in vars(cls).get("declared_figures", ())]
