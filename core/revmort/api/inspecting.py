"""`revmort.inspect`."""

import os
from typing import TYPE_CHECKING, Any

from revmort.data import inspection

if TYPE_CHECKING:
    from revmort.study.definition import StudyLike


def inspect(file: str | os.PathLike[str], *, study: "StudyLike | None" = None, **keys: Any) -> inspection.Inspection:
    """Describe a data file. Keys are those of the readers, such as `sheet`, `column` and `where`.

    With a `study`, a tape's columns are also matched to the options of its contracts.
    """
    if study is None:
        return inspection.inspect(file, **keys)
    from revmort.analysis.portfolio import purpose_of
    from revmort.study.definition import as_study

    return inspection.inspect(file, purpose_of(as_study(study)), **keys)
