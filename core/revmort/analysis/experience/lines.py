"""Fitted rates of exit as lines of a study."""

from collections.abc import Sequence

import pandas as pd

from revmort.analysis.experience.glm import LEVEL
from revmort.analysis.experience.tally import OWN
from revmort.data.kinds.advice import toml
from revmort.model.population import to_q
from revmort.study.defaults import defaults


def study_lines(fitted: pd.DataFrame, factors: Sequence[str], mortality: str) -> str:
    levels = fitted[fitted["factor"] == LEVEL].set_index("cause")
    lines = [f"# Death and care are multiples of the death rates of {toml(mortality)}."]
    if traits := [name for name in factors if name not in (*OWN, "region")]:
        lines.append(f"# Under [data.tape], a tape needs: traits = {toml(traits)}")
    lines += ["[termination.experience]", f"model = {toml(defaults('experience')['model'])}"]
    for cause, row in levels.iterrows():
        used = to_q(row["used"]) if cause == "prepayment" else row["used"]
        lines.append(f"{cause} = {used:.5g}")
    for cause, rows in fitted[fitted["factor"] != LEVEL].groupby("cause", sort=False):
        if levels.loc[cause, "used"]:
            lines += ["", f"[termination.experience.multiples.{cause}]"]
            lines += [_factor_line(str(factor), own) for factor, own in rows.groupby("factor", sort=False)]
    return "\n".join(lines) + "\n"


def _factor_line(factor: str, rows: pd.DataFrame) -> str:
    multiples = {str(value): float(f"{used:.4g}") for value, used in zip(rows["value"], rows["used"], strict=True)}
    return toml({factor: multiples}).removeprefix("{ ").removesuffix(" }")
