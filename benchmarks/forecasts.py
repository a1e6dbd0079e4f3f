"""Out-of-sample coverage and CRPS of every installed mortality model, and of the house price models.

Mortality: five countries of the Human Mortality Database, both sexes, ages 60 to 95, 1965 to 2019. Each model has its
default options, and forecasts 15 years from each of 3 origins, 5 years apart. Coverage is that of 90% intervals.
"""

import time
import warnings
from pathlib import Path

import pandas as pd
from timing import arguments, machine

import revmort

COUNTRIES = ("ESP", "GBRTENW", "POL", "PRT", "USA")
SEXES = ("female", "male")
AGES, YEARS = (60, 95), (1965, 2019)
PLAN = {"horizon": 15, "origins": 3, "spacing": 5}
#: Left out unless --slow or --models asks for them. The Bayesian model caches its fits, so a second run is quick.
SLOW = ("bayesian-lee-carter",)


def read_countries(data: Path, years: tuple[int, int]) -> dict[str, revmort.MortalityData]:
    folder = data / "hmd" if (data / "hmd").is_dir() else data
    return {
        country: revmort.read_mortality(
            deaths=folder / f"{country}.Deaths_1x1.txt",
            exposures=folder / f"{country}.Exposures_1x1.txt",
            ages=AGES,
            years=years,
        )
        for country in COUNTRIES
    }


def country_scores(name: str, data: revmort.MortalityData) -> pd.DataFrame:
    """A row for each sex. A model that cannot be tested on both is refused, as its mean would not be comparable."""
    couple = {"age": 70, "sex": "female", "house_value": 1, "partner": {"age": 70, "sex": "male"}}
    study = revmort.Study(data={"mortality": data}, borrower=couple, mortality={name: {"model": name}}, backtest=PLAN)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scores = revmort.backtest(study)
    if len(scores) < len(SEXES):
        raise revmort.RevmortError(" ".join(str(warning.message) for warning in caught))
    return scores


def mortality_table(countries: dict[str, revmort.MortalityData], names: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """The scores, best first, and the reason for each model that has none."""
    rows, untested = [], []
    for name in names:
        start = time.process_time()
        try:
            scores = pd.concat(country_scores(name, data) for data in countries.values())
        except revmort.RevmortError as error:
            untested.append(f"Not applicable: {name}. {error}")
            continue
        means = scores[["coverage", "below", "above", "crps", "bias"]].mean()
        seconds = time.process_time() - start
        rows.append({"model": name, **means, "lowest coverage": scores["coverage"].min(), "CPU seconds": seconds})
    table = pd.DataFrame(
        rows, columns=["model", "coverage", "below", "above", "lowest coverage", "crps", "bias", "CPU seconds"]
    )
    return table.sort_values("crps"), untested


def print_mortality(data: Path, years: tuple[int, int], chosen: list[str] | None, slow: bool) -> None:
    installed = revmort.plugins().query("kind == 'mortality'")["name"].tolist()
    names = chosen or [name for name in installed if slow or name not in SLOW]
    table, untested = mortality_table(read_countries(data, years), names)
    percent, fine = "{:.1%}".format, "{:.4f}".format
    formats = dict.fromkeys(("coverage", "below", "above", "lowest coverage"), percent) | {"crps": fine, "bias": fine}
    print(f"Log death rates, {years[0]} to {years[1]}")
    print(table.to_string(index=False, formatters=formats, float_format="{:.0f}".format), *untested, sep="\n")
    if left_out := [name for name in installed if name not in names]:
        print(f"Not run: {', '.join(left_out)}. Add --slow, or name them in --models.")


def print_houses(data: Path) -> None:
    from forecasts_houses import house_table

    print()
    house_table(data)


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument(
        "--data", type=Path, required=True, metavar="DIR", help="the downloaded files; the HMD's go in DIR/hmd"
    )
    parser.add_argument("--only", choices=["mortality", "houses"], help="run one of the two tests")
    parser.add_argument("--models", nargs="+", metavar="NAME", help="these mortality models only")
    parser.add_argument("--slow", action="store_true", help=f"add {' and '.join(SLOW)}")
    parser.add_argument("--years", nargs=2, type=int, default=YEARS, metavar=("FIRST", "LAST"), help="of mortality")
    given = parser.parse_args()
    print(machine())
    try:
        if given.only != "houses":
            print_mortality(given.data, tuple(given.years), given.models, given.slow)
        if given.only != "mortality":
            print_houses(given.data)
    except revmort.RevmortError as error:
        parser.exit(1, f"{error}\n")
