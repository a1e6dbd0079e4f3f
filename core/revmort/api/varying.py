"""`revmort.solve` and `revmort.sensitivity`, and what they return."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from revmort.analysis.sensitivity.indices import Ranking, ranking
from revmort.analysis.solving import Goal, solutions
from revmort.analysis.trials import base_of, trials_on
from revmort.study.definition import StudyLike, as_study
from revmort.study.study_file import FORMAT
from revmort.support.errors import RevmortError, in_file
from revmort.support.plain import plain


@attrs.frozen(kw_only=True, eq=False)
class Solutions:
    """The values of `key` at which `figure` is `target`."""

    key: str
    figure: str
    target: float
    #: A row for each combination of models and each mix of `over`, with its `solution` and `solution_se`.
    table: pd.DataFrame = attrs.field(repr=False)
    warnings: list[str] = attrs.field(repr=False)
    _inputs: list[Path] = attrs.field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        goal = {"key": self.key, "figure": self.figure, "target": self.target}
        return plain({"format": FORMAT, **goal, "solutions": self.table, "warnings": self.warnings})

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write solve.json and solutions.csv."""
        from revmort.report.files import write_tables

        write_tables(Path(folder), "solve", self.to_dict(), {"solutions": self.table}, self._inputs, force)


def solve(
    study: StudyLike,
    tape: Any = None,
    *,
    key: str,
    target: Mapping[str, float],
    between: Sequence[float],
    over: Mapping[str, Sequence[Any]] | None = None,
    pick: Mapping[str, str] | None = None,
    changes: Mapping[str, Any] | None = None,
    workers: int | None = None,
) -> Solutions:
    """Find the value of a dotted `key`, `between` two ends, at which a figure meets its `target`: `{"nneg": 5000}`.

    It is found for each combination of models, unless `pick` names some, and for each mix of the values in `over`.
    """
    if len(target) != 1 or len(between) != 2:
        raise RevmortError("give one target, as FIGURE=VALUE, and two ends of the range, as LOW,HIGH.")
    [(figure, value)], loaded = target.items(), as_study(study, changes)
    goal = Goal(key=key, figure=figure, target=value, low=between[0], high=between[1])
    base = base_of(loaded, tape, pick or {}, workers, {key: float(sum(between) / 2)})
    with trials_on(base, workers) as trials, in_file(loaded.file):
        table, problems = solutions(trials, goal, over or {})
    warnings = [*problems, *(failure.error for failure in base.failures), *base.warnings]
    return Solutions(key=key, figure=figure, target=value, table=table, warnings=warnings, inputs=base._inputs())


@attrs.frozen(kw_only=True, eq=False)
class Sensitivity(Ranking):
    """Which inputs move the figures: each alone in `tornado`, and all together in `table`."""

    _inputs: list[Path] = attrs.field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return plain({"format": FORMAT, "labels": self.labels, **self._tables(), "warnings": self.warnings})

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write sensitivity.json, a CSV file for each table, and tornado.png."""
        from revmort.report.charts import render
        from revmort.report.files import write_tables
        from revmort.report.paper_plots import tornado

        chart = {"tornado.png": render(tornado(self), "png")}
        write_tables(Path(folder), "sensitivity", self.to_dict(), self._tables(), self._inputs, force, chart)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"sensitivity": self.table, "tornado": self.tornado, "proxies": self.proxies}


def sensitivity(
    study: StudyLike,
    tape: Any = None,
    *,
    figures: Sequence[str] = ("nneg", "epv"),
    points: int | None = None,
    pick: Mapping[str, str] | None = None,
    changes: Mapping[str, Any] | None = None,
    workers: int | None = None,
) -> Sensitivity:
    """Rank the study's `ranges`, or else standard moves, and its choices of model, by how they move the `figures`.

    `points` is the number of joint changes that are valued. `pick` fixes a kind of model: `{"economy": "market"}`.
    """
    loaded = as_study(study, changes)
    names = list(dict.fromkeys([figures] if isinstance(figures, str) else figures))
    if not names:
        raise RevmortError("name at least one figure, such as nneg.")
    base = base_of(loaded, tape, pick or {}, workers)
    with trials_on(base, workers) as trials, in_file(loaded.file):
        found = ranking(trials, names, points)
    return Sensitivity(**attrs.asdict(found, recurse=False), inputs=base._inputs())
