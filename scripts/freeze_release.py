"""Record what tests/release holds, from whichever revmort is on the path.

python scripts/freeze_release.py --release COMMIT    its names, keys and the studies of COMMIT.toml: run it on that code
python scripts/freeze_release.py --correct NAME...   these studies alone: say in the commit why they were wrong
"""

import argparse
import sys
import tempfile
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import revmort
from release import surface
from release.figures import GROUPS, figures_of, read_figures, write_figures
from release.inputs import write_inputs


def record(release: str, folder: Path) -> None:
    surface.write_facts(release, "names", surface.names())
    surface.write_facts(release, "commands", surface.commands())
    surface.write_facts(release, "study_keys", surface.study_keys())
    surface.write_facts(release, "outputs", surface.outputs(folder))
    write_figures(release, {name: figures_of(entry, folder) for name, entry in GROUPS[release].items()})


def correct(names: list[str], folder: Path) -> None:
    for group, studies in GROUPS.items():
        recorded = read_figures(group)
        recorded |= {name: figures_of(studies[name], folder) for name in names if name in studies}
        write_figures(group, {name: recorded[name] for name in studies if name in recorded})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("--release", choices=[name for name in surface.RELEASES if name in GROUPS])
    what.add_argument("--correct", nargs="+", metavar="NAME", choices=[n for group in GROUPS.values() for n in group])
    chosen = parser.parse_args()
    warnings.simplefilter("ignore", revmort.RevmortWarning)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_inputs(folder)
        if chosen.release:
            record(chosen.release, folder)
        else:
            correct(chosen.correct, folder)
    print(f"Recorded from {Path(revmort.__file__).parent}.")


if __name__ == "__main__":
    main()
