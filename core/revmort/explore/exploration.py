"""A study as it stands on the page: changing it, and taking it away."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import attrs
import tomli_w

from revmort.analysis.running import value_study
from revmort.api.results import Results, as_results
from revmort.explore.controls import Control, Group, as_toml, groups_of
from revmort.study import places, study_file
from revmort.study.definition import Study, StudyLike, as_study
from revmort.support.errors import OptionError, RevmortError, collecting, in_file
from revmort.support.file_access import NO_FILES, forbid_file_access
from revmort.support.options import with_terms

#: The most paths that the page starts with, unless it is told a number.
PATHS = 512
_SLOW_PARTS = {"sweep": None, "stress": None, "target_se": None, "backtest.origins": 0}
_HEADER = """\
# From `revmort explore`. `revmort run` on this file gives the figures that the page showed.
# For a final answer raise `paths`, and add sweeps, stresses and backtests.

"""


@attrs.frozen(kw_only=True, eq=False)
class Exploration:
    """The last good results, and the start from which the controls' changes are counted."""

    start: Results
    results: Results
    groups: list[Group]
    #: The paths of the study as it was given.
    full_paths: int
    changes: dict[str, Any] = attrs.Factory(dict)

    @classmethod
    def of(cls, study: StudyLike, changes: Mapping[str, Any] | None = None) -> Self:
        full = as_study(study, changes)
        paths = full.paths if "paths" in (changes or {}) else min(full.paths, PATHS)
        quick = with_terms(full.set(_SLOW_PARTS | {"paths": paths}), tape_hashes=full.tape_hashes)
        results = as_results(value_study(quick))
        return cls(start=results, results=results, groups=groups_of(quick), full_paths=full.paths)

    @property
    def controls(self) -> dict[str, Control]:
        return {control.key: control for group in self.groups for control in group.controls}

    def entering(self, entered: Mapping[str, Any]) -> Self:
        """The exploration with these contents in its controls, by key, and the other controls as they started."""
        controls = self.controls
        changes = {key: controls[key].value_of(new) for key, new in entered.items() if new != controls[key].shown}
        if as_toml(changes) == as_toml(self.changes) and changes.keys() == self.changes.keys():
            return self
        return attrs.evolve(self, results=self._value(changes), changes=changes)

    def _value(self, changes: dict[str, Any]) -> Results:
        with collecting() as messages:
            _refuse_files(self.start.study, changes)
            with forbid_file_access():
                study = self.start.study.set(changes)
            results = as_results(value_study(study, earlier=self.results))
        # A range over fewer models than before would pass for an effect of the change.
        failed_before = [failure.labels for failure in self.start.failures]
        if errors := [failure.error for failure in results.failures if failure.labels not in failed_before]:
            raise RevmortError("\n".join(dict.fromkeys(errors)))
        return attrs.evolve(results, warnings=list(dict.fromkeys([*results.warnings, *messages])))

    def toml(self) -> str:
        """The study of the results. It names its data by full paths, so that it runs from any folder."""
        study = self.results.study
        folder = study.folder or Path.cwd()
        names = {name: (folder / os.path.expanduser(name)).as_posix() for name in study_file.own_files(study)}
        table = places.renamed(study.to_dict() | {"start": study.start_year}, names)
        return _HEADER + tomli_w.dumps(_without_none({key: item for key, item in table.items() if item != {}}))

    def report(self) -> bytes:
        with tempfile.TemporaryDirectory() as folder, collecting():
            return self.results.save(folder).read_bytes()


def _refuse_files(study: Study, changes: Mapping[str, Any]) -> None:
    """A plugin may open a file that plain text names, which `forbid_file_access` would not see."""
    known = set(places.texts(study.to_dict()))
    folders = (study.folder or Path.cwd(), Path.cwd())
    for key, value in changes.items():
        texts = [os.path.expanduser(text) for text in places.texts(value) if text not in known and "\0" not in text]
        if any(os.path.isabs(text) or os.path.isfile(folder / text) for text in texts for folder in folders):
            with in_file(study.file):
                raise OptionError(key, NO_FILES)


def _without_none(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list | tuple) else value
