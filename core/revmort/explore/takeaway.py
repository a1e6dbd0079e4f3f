"""What a user takes from the page: the study with its files, and its report."""

import io
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import tomli_w

from revmort.analysis.fits import Fits
from revmort.explore.uploads import safe_name
from revmort.explore.valuing import Valued, in_full
from revmort.report.once import remembering
from revmort.report.page import report_html
from revmort.report.tables import usual_breakdowns
from revmort.study import places, study_file
from revmort.support.errors import collecting

_HEADER = """\
# From `revmort explore`. This gives the figures that the page showed, and then the sweeps and stresses:
#     {command}
# For a final answer raise `paths`. A model from a file of its own needs the same --plugin.

"""


class Download(NamedTuple):
    name: str
    content: bytes


def study_with_files(last: Valued) -> Download:
    """A TOML file; or, if the study has files or a tape, a zip of them all."""
    study, tape = last.study, last.draft.tape
    inside: dict[str, str] = {}
    for name in [*study_file.own_files(study), *map(str, filter(None, [tape]))]:
        inside[name] = "files/" + safe_name(name, [os.path.basename(taken) for taken in inside.values()])
    command = "revmort run explored.toml" if tape is None else f'revmort portfolio explored.toml "{inside[str(tape)]}"'
    table = places.renamed(study.to_dict() | {"start": study.start_year}, inside)
    text = _HEADER.format(command=command) + tomli_w.dumps(_without_none({k: v for k, v in table.items() if v != {}}))
    if not inside:
        return Download("explored.toml", text.encode())
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        archive.writestr("explored.toml", text)
        for name, place in inside.items():
            folder = Path() if name == str(tape) else study.folder or Path()
            archive.write(folder / os.path.expanduser(name), place)
    return Download("explored.zip", content.getvalue())


def _without_none(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list | tuple) else value


@remembering()
def report(last: Valued) -> str:
    results = in_full(last)
    with collecting():
        fits = Fits.of(results.study, results._workspace, every_sex=False)
        return report_html(results, fits, pd.DataFrame(), (), usual_breakdowns(results), alone=True)
