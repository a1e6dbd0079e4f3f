"""Finding plugins: by entry point, from a single file, or registered from Python."""

import functools
import hashlib
import importlib.util
import inspect
import os
import sys
import threading
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, TypeVar

import pluggy

from revmort.support import hookspecs
from revmort.support.entries import KINDS, Entry
from revmort.support.errors import PluginError, RevmortError, calling, suggest, warn

T = TypeVar("T")

#: The classes given to `register`. A module is imported only once, so its decorators may have run before discovery.
_REGISTERED: weakref.WeakSet[type] = weakref.WeakSet()
_DISCOVERY = threading.RLock()


class Registry:
    """pluggy's manager, wrapped so that a broken plugin is reported and a duplicate name is refused."""

    def __init__(self) -> None:
        self.manager = _manager()
        self.entries: dict[tuple[str, str], Entry] = {}
        self.contested: dict[tuple[str, str], str] = {}
        #: What is wrong with the plugins.
        self.faults: list[str] = []
        #: The models that give way to any other of their name, whether or not one has taken it.
        self.yielding: dict[tuple[str, str], Entry] = {}
        #: The plugin files that were loaded, by the name of their module.
        self.files: dict[str, Path] = {}
        #: The SHA-256 of each of those files as it was run, by the name of its module.
        self.hashes: dict[str, str] = {}
        #: By package, for those that have the hook `revmort_firm_names`.
        self._firm_names: dict[str, frozenset[str]] = {}
        self._failed_readers: dict[str, str] = {}
        self._waiting = sorted(entry_points(group="revmort"), key=lambda point: point.name)
        self._loading: EntryPoint | None = None

    @property
    def problems(self) -> list[str]:
        """What every result reports: the faults, and a notice for each name that has yielded."""
        notices = [
            _notice(f"{key[0]} model '{key[1]}'", self.entries[key].distribution, entry.distribution)
            for key, entry in self.yielding.items()
            if self.entries[key].place != entry.place and key not in self.contested
        ]
        return [*self.faults, *notices]

    def discover(self) -> None:
        """Load the installed plugins. One that is itself being imported waits for a later call."""
        with _DISCOVERY:
            if self._loading is not None:
                return
            for point in [point for point in self._waiting if not _is_being_imported(point.module)]:
                self._loading = point
                try:
                    self._load(point)
                finally:
                    self._loading = None
                self._waiting.remove(point)

    def _load(self, point: EntryPoint) -> None:
        owner, version = _owner_of(point)
        try:
            with self.all_or_nothing():
                module = point.load()
                for model in _registered_in(module):
                    self.add_class(model)
                self.add_module(module, owner, version, defer=True)
        except (Exception, SystemExit) as error:
            self.faults.append(_failed_to_load(f"plugin '{point.name}'", owner, error))

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """A plugin that fails part of the way in leaves none of its models behind."""
        before = dict(self.entries), dict(self.contested), dict(self.yielding), list(self.faults)
        try:
            yield
        except BaseException:
            self.entries, self.contested, self.yielding, self.faults = before
            raise

    def add_class(self, model: type) -> None:
        """A class given to `register`. It belongs to the installed plugin that is loading, if one is."""
        if self._loading is None:
            self.add(Entry.of(model, model.__module__))
        else:
            self.add(Entry.of(model, *_owner_of(self._loading)), defer=True)

    def add_module(self, module: Any, owner: str, version: str = "", defer: bool = False) -> None:
        hooks = _hooks_of(module, owner)
        for names in hooks.revmort_firm_names():
            self._firm_names[_package_of(module)] = frozenset(names)
        for entry in _entries(hooks, owner, version):
            self.add(entry, defer)
        if not self.manager.is_registered(module):
            self.manager.register(module, f"{owner}:{id(module)}")

    def yields(self, model: Any) -> bool:
        """Whether a class gives way to another of its name: its package lists firm names, and not this one."""
        return self._yields(_package_of(model), model.name)

    def _yields(self, package: str, name: str) -> bool:
        firm = self._firm_names.get(package)
        return firm is not None and name not in firm

    def add(self, entry: Entry, defer: bool = False) -> None:
        key = entry.key
        if self._yields(entry.package, entry.name):
            self._refuse_a_clash(self.yielding.get(key), entry, defer)
            if self.entries.get(key) is self.yielding.get(key):
                self.entries[key] = entry
            self.yielding[key] = entry
        else:
            if self.entries.get(key) is not self.yielding.get(key):
                self._refuse_a_clash(self.entries[key], entry, defer)
            self.entries[key] = entry

    def _refuse_a_clash(self, held: Entry | None, entry: Entry, defer: bool) -> None:
        # A notebook cell that is run again defines the same class anew.
        if held is None or held.place == entry.place:
            return
        problem = (
            f"The {entry.kind} model '{entry.name}' is claimed by both {held.distribution} and "
            f"{entry.distribution}. Rename or remove one."
        )
        if not defer:
            raise PluginError(problem)
        self.faults.append(problem)
        self.contested[entry.key] = problem

    def drop_models(self, module_name: str) -> None:
        """Forget the models of a module. A name that had yielded to one of them comes back."""
        self.yielding = {key: entry for key, entry in self.yielding.items() if entry.module != module_name}
        kept = {key: entry for key, entry in self.entries.items() if entry.module != module_name}
        self.entries = kept | {key: entry for key, entry in self.yielding.items() if key not in kept}

    def by_name(self, classes: Sequence[Any]) -> dict[str, Any]:
        """The classes that one option chooses among, such as curves. A name yields there as it does elsewhere."""
        named = {cls.name: cls for cls in classes}
        named |= {cls.name: cls for cls in classes if not self.yields(cls)}
        for cls in classes:
            if self.yields(cls) and named[cls.name] is not cls:
                warn(_notice(f"model '{cls.name}'", _package_of(named[cls.name]), _package_of(cls)))
        return named

    def models(self, kind: str) -> dict[str, Any]:
        """The usable models of one kind. A name with two owners belongs to neither."""
        found = {name: self.model(kind, name) for of, name in list(self.entries) if of == kind}
        return {name: model for name, model in found.items() if model is not None}

    def model(self, kind: str, name: str) -> Any:
        """One usable model, or None. If it cannot be imported, that is reported as a fault."""
        entry = self.entries.get((kind, name))
        if entry is None or entry.key in self.contested:
            return None
        try:
            return entry.model
        except (Exception, SystemExit) as error:
            fault = _failed_to_load(f"{kind} model '{name}'", entry.distribution, error)
            if fault not in self.faults:
                self.faults.append(fault)
            return None

    def find(self, name: str) -> list[Entry]:
        """The models of this name, of any kind, less those that yield it."""
        found = [entry for entry in list(self.entries.values()) if entry.name == name and self.model(*entry.key)]
        if not found:
            known = [known for kind in KINDS for known in self.models(kind)]
            raise RevmortError(f"No plugin is called '{name}'. {suggest(name, known)} {' '.join(self.faults)}".strip())
        return [entry for entry in found if not self.yields(entry.model)] or found

    def readers(self) -> tuple[pluggy.HookImpl, ...]:
        """The hooks that read files, in the order that they are asked."""
        return tuple(reversed(self.manager.hook.revmort_read.get_hookimpls()))

    def read(self, path: Path) -> Any:
        """A plugin's DataFrame of the file, or None. A reader that crashes is reported and passed over."""
        try:
            return _frame(self.manager.hook.revmort_read(path=path))
        except (Exception, SystemExit):
            frames = (self._read_alone(reader, path) for reader in self.readers())
            return next((frame for frame in frames if frame is not None), None)

    def _read_alone(self, reader: pluggy.HookImpl, path: Path) -> Any:
        name = reader.plugin_name
        owner = name.rpartition(":")[0]
        others = [other.plugin for other in self.readers() if other is not reader]
        try:
            return _frame(self.manager.subset_hook_caller("revmort_read", others)(path=path))
        except RevmortError as error:
            raise RevmortError(f"the file reader of {owner} refuses it: {error}") from error
        except (Exception, SystemExit) as error:
            if name not in self._failed_readers:
                self._failed_readers[name] = (
                    f"The file reader of {owner} failed ({type(error).__name__}: {error}). "
                    f"Files that it fails on are read without it. Repair or remove {owner}."
                )
                self.faults.append(self._failed_readers[name])
            warn(self._failed_readers[name])
            return None

    def drop_hooks(self, module: Any) -> None:
        """Forget the hooks of a module that was loaded anew, and what was wrong with them."""
        if module is not None and self.manager.is_registered(module):
            if problem := self._failed_readers.pop(str(self.manager.get_name(module)), None):
                self.faults.remove(problem)
            self.manager.unregister(module)


class _Manager(pluggy.PluginManager):
    def parse_hookimpl_opts(self, plugin: Any, name: str) -> Any:
        """Looking among a package's lazy names for hooks would import them all."""
        if inspect.ismodule(plugin) and name not in vars(plugin) and not name.startswith("revmort_"):
            return None
        return super().parse_hookimpl_opts(plugin, name)


def _manager() -> pluggy.PluginManager:
    manager = _Manager("revmort")
    manager.add_hookspecs(hookspecs)
    return manager


def _hooks_of(module: Any, owner: str) -> Any:
    """A plugin's hooks on a manager of their own, where a bad one harms no other."""
    trial = _manager()
    trial.register(module, owner)
    trial.check_pending()
    return trial.hook


def _entries(hooks: Any, owner: str, version: str) -> list[Entry]:
    """A plugin's models: from its index if it has one, and otherwise its classes."""
    if indexes := hooks.revmort_model_index():
        index = indexes[0]
        return [Entry(kind, name, place, owner, version) for kind in index for name, place in index[kind].items()]
    return [Entry.of(model, owner, version) for models in hooks.revmort_models() for model in list(models)]


def _failed_to_load(what: str, owner: str, error: BaseException) -> str:
    return f"The {what} of {owner} failed to load ({type(error).__name__}: {error}). Repair or uninstall {owner}."


def _notice(what: str, winner: str, loser: str) -> str:
    return f"The {what} is that of {winner}. {loser} now has one of that name too: rename the former to use it."


def _owner_of(point: EntryPoint) -> tuple[str, str]:
    """The distribution's name and version."""
    return (point.dist.name, point.dist.version) if point.dist else (point.name, "")


def _package_of(thing: Any) -> str:
    module_name = thing.__name__ if inspect.ismodule(thing) else getattr(thing, "__module__", "")
    return module_name.partition(".")[0]


def _is_being_imported(module_name: str) -> bool:
    """Whether a module, or a package above it, has yet to run to its end."""
    parts = module_name.split(".")
    modules = [sys.modules.get(".".join(parts[: depth + 1])) for depth in range(len(parts))]
    return any(getattr(getattr(module, "__spec__", None), "_initializing", False) for module in modules)


def _registered_in(module: Any) -> list[type]:
    """The classes of a plugin's own package that it holds and has given to `register`."""
    classes = [value for value in getattr(module, "__dict__", {}).values() if inspect.isclass(value)]
    return [cls for cls in classes if cls in _REGISTERED and _package_of(cls) == _package_of(module)]


def _frame(answer: Any) -> Any:
    if answer is not None:
        import pandas as pd

        if not isinstance(answer, pd.DataFrame):
            raise TypeError(f"it returned {type(answer).__name__}, and must return a DataFrame or None")
    return answer


@functools.cache
def _shared() -> Registry:
    return Registry()


def registry() -> Registry:
    """The registry of this process. A plugin that asks for it while it loads gets the same one."""
    found = _shared()
    found.discover()
    return found


registry.cache_clear = _shared.cache_clear  # type: ignore[attr-defined]


def register(plugin: T) -> T:
    """Add a model class, or a module or object with hooks, for this process. Works as a class decorator."""
    if inspect.isclass(plugin):
        registry().add_class(plugin)
        _REGISTERED.add(plugin)
    else:
        with registry().all_or_nothing():
            registry().add_module(plugin, getattr(plugin, "__name__", type(plugin).__name__))
    return plugin


def load_plugin(path: str | Path) -> None:
    """Run a Python file and register its hooks and every named model class that it defines.

    Loading a file again replaces what it defined before.
    """
    path, found = Path(path), registry()
    spec = importlib.util.spec_from_file_location(f"revmort_file_{path.stem}", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise RevmortError(f"{path}: there is no such Python file. Check the path given to --plugin.")
    if found.files.get(spec.name, path.resolve()) != path.resolve():
        raise PluginError(f"{path}: {found.files[spec.name]} is already loaded, and has the same name. Rename one.")
    module = importlib.util.module_from_spec(spec)
    with found.all_or_nothing(), _in_place_of_earlier(module) as earlier, calling(path, "import"):
        found.drop_models(spec.name)
        # From the source, because compiled files miss an edit of the same length within the same second.
        source = path.read_bytes()
        exec(compile(source, os.fspath(path), "exec", dont_inherit=True), vars(module))
        _add_file(module, path)
    found.drop_hooks(earlier)
    found.files[spec.name] = path.resolve()
    found.hashes[spec.name] = hashlib.sha256(source).hexdigest()


@contextmanager
def _in_place_of_earlier(module: Any) -> Iterator[Any]:
    """Put a module in `sys.modules`, where pickling looks for it, and give the one it replaces. A failure undoes it."""
    earlier = sys.modules.get(module.__name__)
    sys.modules[module.__name__] = module
    try:
        yield earlier
    except BaseException:
        del sys.modules[module.__name__]
        if earlier is not None:
            sys.modules[module.__name__] = earlier
        raise


def _add_file(module: Any, path: Path) -> None:
    own = [c for c in vars(module).values() if inspect.isclass(c) and c.__module__ == module.__name__]
    models = [c for c in own if getattr(c, "kind", None) in KINDS and "name" in vars(c)]
    for model in models:
        registry().add(Entry.of(model, path.name))
    registry().add_module(module, path.name)
    if not models and not registry().manager.get_hookcallers(module):
        registry().drop_hooks(module)
        raise PluginError(f'{path}: it defines no model. Subclass one of the five kinds and set name = "my-model".')
