"""What a plugin can do, as one record."""

from typing import Any

import attrs

from revmort.support.errors import PluginError


def _tag(kind: str | None) -> Any:
    return attrs.field(default=None, metadata={"kind": kind})


@attrs.frozen(kw_only=True)
class Tags:
    """A plugin's abilities: write `tags = revmort.Tags(...)` in its class. A tag that is left out is inherited.

    Each is then an attribute of the model, so one that depends on the options can be a property of the same name.
    """

    #: Suggest it when the ranges of another model of its kind fail a backtest.
    widens_ranges: bool | None = _tag(None)
    #: A mortality model that needs deaths and exposures, and cannot work from rates alone.
    needs_counts: bool | None = _tag("mortality")
    #: A mortality model whose `fit` reads `population.of(sex)` or `population.reference(name)`.
    needs_others: bool | None = _tag("mortality")
    #: A mortality model that keeps passing shocks out of its trend, so that pandemic years need no warning.
    allows_for_shocks: bool | None = _tag("mortality")
    #: A termination model whose `path_lapses` is to be called.
    reads_paths: bool | None = _tag("termination")
    #: A termination model whose `bereaved` is to be called.
    dependent_lives: bool | None = _tag("termination")
    #: A termination model whose hooks read more of `self.person` than the sex.
    reads_person: bool | None = _tag("termination")
    #: A termination model with `states`, whose `intensities` are to be followed.
    has_states: bool | None = _tag("termination")
    #: A termination model whose `solve` is to be called for each loan, before its `path_lapses`.
    solves: bool | None = _tag("termination")
    #: A contract whose debt depends on the history of `case.health`, so that a life must be drawn on each path.
    draws_lives: bool | None = _tag("contract")
    #: A measure that reads cash flows by date, which are kept only then.
    needs_dates: bool | None = _tag("measure")
    #: A measure that is not worked out again under each of the study's stresses.
    base_only: bool | None = _tag("measure")
    #: A contract that replaces a method, and for which the faster methods that it inherits still hold.
    book_form: bool | None = _tag("contract")
    #: A contract's options that may differ from loan to loan within one of a book's groups.
    book_options: frozenset[str] | None = _tag("contract")
    #: A step contract whose `size` leaves the terms of a loan in force as they are.
    sizes_only_new_loans: bool | None = _tag("contract")


def apply_tags(tags: Tags, cls: Any) -> None:
    """Make each tag that is given an attribute of the class."""
    for field in attrs.fields(Tags):
        value, kind = getattr(tags, field.name), field.metadata["kind"]
        if value is None:
            continue
        if kind not in (None, getattr(cls, "kind", None)):
            raise PluginError(f"{cls.__name__} has the tag `{field.name}`, which is for a {kind} plugin. Remove it.")
        setattr(cls, field.name, value)
