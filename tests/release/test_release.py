"""What was released still works, and gives the same figures. scripts/freeze_release.py wrote the record."""

import pytest

import revmort
from release import surface
from release.figures import GROUPS, figures_of, load_outside_plugins, read_figures
from release.inputs import write_inputs

pytestmark = pytest.mark.filterwarnings("ignore::revmort.RevmortWarning")

TOLERANCE = 1e-7
#: Where a search stops depends on the last bits of the linear algebra, which differ between processors.
OPTIMISER_TOLERANCE = 1e-4
#: What a large book is promised, where it is approximated.
APPROXIMATION_TOLERANCE = 5e-4
#: A figure this small is the rounding error of a zero.
ZERO = 1e-8

FIGURES = {group: read_figures(group) for group in GROUPS}
OUTSIDE = ["gompertz", "gapc", "moving", "exits", "reverting", "contract", "loan"]
OUTSIDE += ["separable", "ledger", "accrual", "allowance", "lapses", "bereaved", "measure"]
ANY_FILE = "sheet where decimal dates encoding"
SERIES = "column date_column unit years frequency gaps duplicates aggregate deseasonalise multiply_by"
READING_KEYS = {
    "read_mortality": "deaths exposures ages years column measure unit age_groups",
    "read_series": SERIES,
    "read_indices": SERIES,
    "read_curve": "unit column",
    "read_sales": "id_column price_column date_column",
    "read_scenarios": "unit",
    "read_tape": "unit",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    write_inputs(folder)
    return folder


def breaks_of(part, current):
    return [
        f"since {release}: {problem}"
        for release in surface.RELEASES
        for problem in surface.breaks(surface.read_facts(release, part), current)
    ]


def agree(released, current, tolerance):
    """A value is measured against its own size or its error's, and an error against its own."""
    sizes = [max(map(abs, released)), *released[1:]]
    return len(current) >= len(released) and all(
        abs(old - new) <= tolerance * size or max(abs(old), abs(new)) < ZERO
        for old, new, size in zip(released, current, sizes, strict=False)
    )


@pytest.mark.slow
@pytest.mark.parametrize(("group", "name"), [(group, name) for group in GROUPS for name in GROUPS[group]])
def test_a_study_keeps_its_figures(group, name, folder):
    entry, released = GROUPS[group][name], FIGURES[group][name]
    tolerance = OPTIMISER_TOLERANCE if entry.get("optimiser") else TOLERANCE
    tolerance = APPROXIMATION_TOLERANCE if entry.get("approximate") else tolerance
    current = figures_of(entry, folder)
    moved = [
        f"{figure} was {numbers} and is {current.get(figure)}"
        for figure, numbers in released.items()
        if not agree(numbers, current.get(figure, []), tolerance)
    ]
    assert released
    assert not moved, "\n".join([*moved, f"If the old figures were wrong: scripts/freeze_release.py --correct {name}"])


@pytest.mark.parametrize("part", ["names", "commands", "study_keys"])
def test_the_public_surface_is_still_there(part):
    breaks = breaks_of(part, getattr(surface, part)())
    assert not breaks, "\n".join(breaks)


@pytest.mark.slow
def test_commands_still_print_and_save_their_keys(folder):
    breaks = breaks_of("outputs", surface.outputs(folder))
    assert not breaks, "\n".join(breaks)


@pytest.mark.parametrize("reader", READING_KEYS)
def test_readers_still_know_their_keys(reader, folder):
    def refusal(key):
        with pytest.raises(revmort.RevmortError) as caught:
            getattr(revmort, reader)(folder / "tape.csv", **{key: object()})
        return str(caught.value)

    assert "unknown key" in refusal("no_such_key")
    assert [key for key in f"{ANY_FILE} {READING_KEYS[reader]}".split() if "unknown key" in refusal(key)] == []


@pytest.mark.parametrize("name", OUTSIDE)
@pytest.mark.slow
def test_an_outside_plugin_still_conforms(name):
    load_outside_plugins()
    checks = revmort.check(f"outside-{name}")
    assert len(checks) > 3
    assert checks["passed"].all(), checks.loc[~checks["passed"], "problem"].tolist()


@pytest.mark.parametrize(
    ("now", "is_break"),
    [
        (lambda a, b=1, c=2, *, d=0, e=3: None, False),
        (lambda a=0, b=1, d=0: None, False),
        (lambda a, b=2, *, d=0: None, True),
        (lambda a, c=2, b=1, *, d=0: None, True),
        (lambda a, *, b=1, d=0: None, True),
        (lambda a, /, b=1, *, d=0: None, True),
        (lambda a, b=1: None, True),
        (lambda a, b=1, *, d: None, True),
        (lambda a, b=1, *, d=0, e: None, True),
    ],
)
def test_additions_pass_and_other_changes_do_not(now, is_break):
    released = {"f": surface.arguments(lambda a, b=1, *, d=0: None)}
    assert bool(surface.breaks(released, {"f": surface.arguments(now)})) == is_break
