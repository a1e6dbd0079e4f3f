"""Finding plugins: by entry point, from a single file, or registered from Python."""

import functools
import importlib.util
import inspect
import sys
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, TypeVar

import attrs
import pluggy

from revmort import hookspecs
from revmort.errors import PluginError, RevmortError, calling, suggest

KINDS = ("mortality", "termination", "economy", "contract")

T = TypeVar("T")


@attrs.frozen
class Entry:
    model: Any
    distribution: str
    version: str = ""


class Registry:
    """pluggy's manager, wrapped so that a broken plugin is reported and a duplicate name is refused."""

    def __init__(self) -> None:
        self.manager = pluggy.PluginManager("revmort")
        self.manager.add_hookspecs(hookspecs)
        self.entries: dict[tuple[str, str], Entry] = {}
        self.contested: dict[tuple[str, str], str] = {}
        self.problems: list[str] = []

    def discover(self) -> None:
        for point in sorted(entry_points(group="revmort"), key=lambda point: point.name):
            owner, version = (point.dist.name, point.dist.version) if point.dist else (point.name, "")
            try:
                self.add_module(point.load(), owner, version, defer=True)
            except (Exception, SystemExit) as error:
                self.problems.append(
                    f"The plugin '{point.name}' of {owner} failed to load ({type(error).__name__}: {error}). "
                    f"Repair or uninstall {owner}."
                )

    def add_module(self, module: Any, owner: str, version: str = "", defer: bool = False) -> None:
        self.manager.register(module, f"{owner}:{id(module)}")
        self.manager.check_pending()
        for hook in self.manager.hook.revmort_models.get_hookimpls():
            if hook.plugin is module:
                models: Any = hook.function()
                for model in models:
                    self.add(Entry(model, owner, version), defer)

    def add(self, entry: Entry, defer: bool = False) -> None:
        model = entry.model
        if not isinstance(entry.model, type) or getattr(model, "kind", None) not in KINDS:
            raise PluginError(
                f"{model!r} is not a model class. Subclass MortalityModel, TerminationModel, "
                "EconomicScenarioGenerator or Contract."
            )
        if not isinstance(getattr(model, "name", None), str):
            raise PluginError(f'{model.__name__} has no name. Add name = "my-model" to the class.')
        if inspect.isabstract(model):
            raise PluginError(f"{model.__name__} lacks {', '.join(sorted(model.__abstractmethods__))}(). Add it.")
        key = (model.kind, model.name)
        held = self.entries.get(key)
        # A notebook cell that is run again defines the same class anew.
        if held and (held.model.__module__, held.model.__qualname__) != (model.__module__, model.__qualname__):
            problem = (
                f"The {model.kind} model '{model.name}' is claimed by both {held.distribution} and "
                f"{entry.distribution}. Rename or remove one."
            )
            if not defer:
                raise PluginError(problem)
            self.problems.append(problem)
            self.contested[key] = problem
        self.entries[key] = entry

    def models(self, kind: str) -> dict[str, Any]:
        """The usable models of one kind. A name with two owners belongs to neither."""
        usable = ((key, entry) for key, entry in self.entries.items() if key not in self.contested)
        return {name: entry.model for (of, name), entry in usable if of == kind}

    def find(self, name: str) -> list[Entry]:
        found = [entry for key, entry in self.entries.items() if key[1] == name and key not in self.contested]
        if not found:
            known = [key[1] for key in self.entries if key not in self.contested]
            raise RevmortError(
                f"No plugin is called '{name}'. {suggest(name, known)} {' '.join(self.problems)}".strip()
            )
        return found


@functools.cache
def registry() -> Registry:
    found = Registry()
    found.discover()
    return found


def register(plugin: T) -> T:
    """Add a model class, or a module or object with hooks, for this process. Works as a class decorator."""
    if inspect.isclass(plugin):
        registry().add(Entry(plugin, plugin.__module__))
    else:
        registry().add_module(plugin, getattr(plugin, "__name__", type(plugin).__name__))
    return plugin


def load_plugin(path: str | Path) -> None:
    """Run a Python file and register its hooks and every named model class that it defines."""
    path = Path(path)
    spec = importlib.util.spec_from_file_location(f"revmort_file_{path.stem}", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise RevmortError(f"{path}: there is no such Python file. Check the path given to --plugin.")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    with calling(path, "import"):
        spec.loader.exec_module(module)
        registry().add_module(module, path.name)
    own = [c for c in vars(module).values() if inspect.isclass(c) and c.__module__ == spec.name]
    models = [c for c in own if getattr(c, "kind", None) in KINDS and "name" in vars(c)]
    for model in models:
        registry().add(Entry(model, path.name))
    if not models and not registry().manager.get_hookcallers(module):
        raise PluginError(f'{path}: it defines no model. Subclass one of the four kinds and set name = "my-model".')
