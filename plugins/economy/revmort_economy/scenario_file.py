"""A firm's own scenarios."""

from typing import Any, ClassVar, Literal

import attrs
import numpy as np
import pandas as pd

from revmort import (
    Array,
    EconomicScenarioGenerator,
    EconomyFit,
    Grid,
    History,
    RevmortError,
    Scenarios,
    data_option,
    is_rate,
    option,
    path_numbers,
    read_scenarios,
    warn,
)

_BASES = ("real-world", "risk-neutral", "real-world with a deflator")


@attrs.frozen(kw_only=True, eq=False)
class ScenarioFileFit(EconomyFit):
    #: Each (paths or 1, times), at the study's step.
    series: dict[str, Array]
    source: str

    def simulate(self, grid: Grid, paths: int, rng: np.random.Generator) -> Scenarios:
        held = self.series["house_price"].shape[1] - 1
        if held < grid.steps:
            raise RevmortError(
                f"{self.source} runs for {held * grid.dt:g} years, and the loan may need {grid.steps * grid.dt:g}. "
                "Extend the scenarios, or lower max_age."
            )
        rows = path_numbers(rng, paths)
        return Scenarios(
            grid, {n: (v if len(v) == 1 else v[rows])[:, : grid.steps + 1] for n, v in self.series.items()}
        )


@attrs.frozen(kw_only=True)
class ScenarioFile(EconomicScenarioGenerator):
    """Replays scenarios from a table with the columns `path`, `time` (years from 0) and one for each series.

    A rate applies from its time to the next. Indices may have any base. `revmort export` writes this form.
    """

    name: ClassVar[str] = "scenario-file"

    file: pd.DataFrame = data_option(read_scenarios, help='The file, or `{ file = "...", unit = "percent" }`.')
    basis: Literal["real-world", "risk-neutral", "real-world with a deflator"] | None = option(
        None, "What the scenarios are. Default: the file's `basis` column."
    )

    @classmethod
    def example(cls) -> "ScenarioFile":
        path, time = np.divmod(np.arange(3 * 1000), 1000)
        table = {"path": path, "time": time / 12, "house_price": 1.001 ** (path * time), "short_rate": 0.03}
        return cls(file=pd.DataFrame(table), basis="real-world")

    def fit(self, history: History) -> ScenarioFileFit:
        source = self.file.attrs.get("source", "the file")
        missing = sorted({"house_price", "short_rate"} - set(self.file))
        if missing:
            name = missing[0]
            raise RevmortError(f"{source} has no column '{name}'. It has: {', '.join(self.file)}. Rename or add one.")
        paths, times = self.file.index.levels
        per_year = round((len(times) - 1) / times[-1]) if times[-1] > 0 else 0
        if not per_year or np.abs(times * per_year - np.arange(len(times))).max() > 0.1:
            raise RevmortError(f"{source}: `time` must run in equal steps from 0, in years: 0, 0.25, 0.5 and so on.")
        if per_year % history.steps_per_year:
            raise RevmortError(f"{source} has {per_year} step(s) a year. Set steps_per_year = {per_year} in the study.")
        if times[-1] > 150:
            warn(f"The scenarios run for {times[-1]:g} years. If `time` counts months or quarters, give it in years.")
        stride = per_year // history.steps_per_year
        compounding = self.file.attrs.get("compounding", history.compounding)
        if compounding not in ("annual", "continuous"):
            raise RevmortError(f"{source}: its `compounding` column must say annual or continuous.")
        series = {}
        for name in self.file:
            values = self.file[name].to_numpy().reshape(len(paths), -1)
            values = values[:1] if (values == values[:1]).all() else values
            series[name] = _at_step(name, values, stride, compounding, source)
        return ScenarioFileFit(
            provides=frozenset(series),
            basis=self._basis(source),
            max_paths=len(paths) if len(paths) > 1 else None,
            has_tails=len(paths) > 1,
            parameters={"paths": len(paths), "years": times[-1]},
            series=series,
            source=source,
        )

    def _basis(self, source: str) -> Any:
        basis = self.basis or self.file.attrs.get("basis")
        deflated = "deflator" in self.file
        if basis is None and not deflated:
            warn('The scenarios are taken to be real-world. If they are not, set basis = "risk-neutral".')
        basis = basis or _BASES[2 * deflated]
        if basis not in _BASES or deflated != (basis == _BASES[2]):
            raise RevmortError(
                f"{source}: the basis '{basis}' does not fit its columns. Only \"{_BASES[2]}\" has a `deflator`."
            )
        return basis


def _at_step(name: str, values: Array, stride: int, compounding: str, source: str) -> Array:
    is_index = name in ("house_price", "cpi", "deflator") or name.startswith("house_price:")
    if (is_index and values.min() <= 0) or (is_rate(name) and values.min() <= -1):
        raise RevmortError(
            f"{source}: '{name}' falls to {values.min():g}. Give prices as levels, and rates as decimals."
        )
    if is_rate(name):
        values = values if compounding == "continuous" else np.log1p(values)
        if not name.startswith("yield_"):
            starts = np.arange(0, values.shape[1], stride)
            return np.add.reduceat(values, starts, axis=1) / np.diff(starts, append=values.shape[1])
    return values[:, ::stride] / (values[:, :1] if is_index else 1)
