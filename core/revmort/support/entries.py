"""The registry's record of one model: its class, or where to import that from when it is first needed."""

import inspect
import pkgutil
from typing import Any

import attrs

from revmort.support.errors import PluginError

#: A study values every combination of these kinds. Its measures then apply to each.
GRID_KINDS = ("mortality", "termination", "economy", "contract")
KINDS = (*GRID_KINDS, "measure")


@attrs.frozen(eq=False)
class Entry:
    """`place` is "module:Class"."""

    kind: str
    name: str
    place: str
    distribution: str
    version: str = ""
    given: type | None = None

    @classmethod
    def of(cls, model: Any, distribution: str, version: str = "") -> "Entry":
        _check(model)
        return cls(model.kind, model.name, f"{model.__module__}:{model.__qualname__}", distribution, version, model)

    def __attrs_post_init__(self) -> None:
        if self.kind not in KINDS:
            raise PluginError(f"'{self.kind}' is not a kind of model. Use one of: {', '.join(KINDS)}.")
        if not isinstance(self.name, str) or not isinstance(self.place, str) or ":" not in self.place:
            raise PluginError(f'{self.name!r}: {self.place!r} is not a name with its "module:Class".')

    @property
    def key(self) -> tuple[str, str]:
        return self.kind, self.name

    @property
    def module(self) -> str:
        return self.place.partition(":")[0]

    @property
    def package(self) -> str:
        return self.module.partition(".")[0]

    @property
    def model(self) -> Any:
        if self.given is not None:
            return self.given
        model = pkgutil.resolve_name(self.place)
        _check(model)
        if (model.kind, model.name) != self.key:
            raise PluginError(f"{self.place} is the {model.kind} model '{model.name}'. Correct revmort_model_index.")
        return model


def _check(model: Any) -> None:
    if not isinstance(model, type) or getattr(model, "kind", None) not in KINDS:
        raise PluginError(
            f"{model!r} is not a model class. Subclass MortalityModel, TerminationModel, "
            "EconomicScenarioGenerator, Contract or Measure."
        )
    if not isinstance(getattr(model, "name", None), str):
        raise PluginError(f'{model.__name__} has no name. Add name = "my-model" to the class.')
    if inspect.isabstract(model):
        raise PluginError(f"{model.__name__} lacks {', '.join(sorted(model.__abstractmethods__))}(). Add it.")  # type: ignore[attr-defined]
