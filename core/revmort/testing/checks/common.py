"""Checks that several kinds of plugin share."""

import inspect

import attrs
import numpy as np

from revmort.interfaces.fitting import at_work
from revmort.support.entries import GRID_KINDS, KINDS
from revmort.support.errors import RevmortError
from revmort.support.hashing import fingerprint
from revmort.testing.checks.listing import COUPLE, checks
from revmort.testing.subjects import YEARS, Subject
from revmort.testing.verdicts import require


@checks(*KINDS)
def is_described(subject: Subject) -> None:
    """Help, the reference and the report are made from the class's docstring and its attrs fields."""
    cls = type(subject.model)
    require(vars(cls).get("__doc__"), "The class has no docstring. Say what it does, and give its formula.")
    # What an interface declares without making it a field, such as `name`, is no option.
    declared = {name for base in cls.__mro__[1:] for name in inspect.get_annotations(base)}
    declared -= set(attrs.fields_dict(cls))
    own = [
        name
        for name, hint in inspect.get_annotations(cls).items()
        if name not in declared and "ClassVar" not in str(hint)
    ]
    require(
        "__attrs_attrs__" in vars(cls) or not own,
        "Its options are not attrs fields. Decorate it with @attrs.frozen(kw_only=True).",
    )


@checks(*GRID_KINDS)
def leaves_its_input_alone(subject: Subject) -> None:
    """Data and paths are shared by every model in a study, so writing to them would change the others' results."""
    model, fix = subject.model, "Work on a copy, and avoid in-place operators such as *=."
    if model.kind == "termination":
        require(
            fingerprint(subject.exits(COUPLE)[1]) == fingerprint(subject.hazards(COUPLE)),
            f"It changed the hazards. {fix}",
        )
    elif model.kind == "contract":
        try:
            _ = subject.valuation
        except RevmortError as error:
            require("read-only" not in str(error), f"It writes to the arrays of its case. {fix} ({error})")
            raise
        series = dict(subject.case.scenarios.series)
        subject.legs().value("net")
        after = subject.case.scenarios.series
        require(
            after.keys() == series.keys() and all(after[n] is series[n] for n in series),
            "It replaced a series of the scenarios. Leave them as they are.",
        )
    else:
        given = subject.population() if model.kind == "mortality" else subject.history()
        before = fingerprint(given)
        with at_work(model):
            model.fit(given)
        require(fingerprint(given) == before, f"fit() changed the data it was given. {fix}")


@checks("mortality", "economy")
def uses_its_generator(subject: Subject) -> None:
    """Runs repeat, and models are compared on common numbers, only if all randomness comes from the rng given."""
    first, again, other = subject.draw(1), subject.draw(1), subject.draw(2)
    require(
        np.array_equal(first, again, equal_nan=True),
        "The same seed gave different paths. "
        "Draw only from `rng`, never from np.random or a new generator, and keep no state.",
    )
    replays = subject.model.kind == "economy" and subject.market.max_paths is not None
    if not replays and np.nanmax(np.ptp(first, axis=0)) > 0:
        require(
            not np.array_equal(first, other),
            "Another seed gave the same paths: it ignores its random generator. Draw from `rng`.",
        )


@checks("mortality", "economy")
def gives_each_path_its_own_shocks(subject: Subject) -> None:
    """Paths that share one shock are one path, however many there are: its figures would show no error."""
    first, other = subject.draw(1), subject.draw(2)
    random = ~np.isclose(first, other, rtol=1e-12, atol=0, equal_nan=True).all(axis=(0, 2))
    alike = (first == first[:1]).all(axis=(0, 2)) & (other == other[:1]).all(axis=(0, 2))
    require(
        not (random & alike).any(),
        "Every path is the same, and changes with the seed. Draw a number for each path: size=(steps, paths).",
    )


@checks("mortality", "economy")
def extends_the_same_paths(subject: Subject) -> None:
    """Loans of different lengths, and a book, share their paths only if a longer horizon begins as a shorter one."""
    shorter, longer = subject.draw(1, YEARS // 2), subject.draw(1)
    require(
        np.allclose(shorter, longer[..., : shorter.shape[-1]], rtol=1e-9, atol=1e-12, equal_nan=True),
        "A longer horizon gave other paths. Draw with time as the first axis, size=(steps, paths), and take each "
        "further kind of shock from a stream of its own: rng.spawn(1)[0].",
    )


@checks("termination", "contract")
def is_deterministic(subject: Subject) -> None:
    """Randomness belongs to the mortality and economic models, so the same paths must give the same result."""
    if subject.model.kind == "termination":
        first, again = (subject.exits(COUPLE)[0].probability for _ in range(2))
    else:
        first, again = (subject.legs().value("net") for _ in range(2))
    require(np.array_equal(first, again), "The same input gave two results. Draw no random numbers, and keep no state.")
