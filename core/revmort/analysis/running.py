"""Valuing one borrower under a study's models, sweeps and stresses."""

from revmort.analysis.results import Findings, Variation, sweep_name
from revmort.engine.grid_run import GridRun, check_size, swept, unmoved
from revmort.engine.stress.studies import check_stresses, stressed
from revmort.engine.workspace import Workspace
from revmort.study.definition import Study
from revmort.support.errors import RevmortError, in_file


def value_study(study: Study, earlier: Findings | None = None, with_stresses: bool = True) -> Findings:
    """Fits of the `earlier` run are used again wherever the model and its data are the same."""
    with in_file(study.file):
        if study.tape_hashes:
            raise RevmortError("these are the results of a book. Repeat them with `revmort portfolio` and the tape.")
        study.require("borrower", "mortality", "economy", "contract")
        check_size(study)
        # A mistake in the sweep is found before any work is done.
        list(swept(study))
        check_stresses(study)
        workspace = Workspace() if earlier is None else earlier._workspace.renewed()
        workspace.note_data(study)
        grids = GridRun(workspace)
        study, base, failures = grids.base(study)
        sweeps, stresses = [], []
        for values, varied in swept(study) if base else ():
            workspace.variation = ", ".join(f"{key} = {value}" for key, value in values.items())
            sweeps.append(Variation.of(sweep_name(values), base, *grids.value(varied)))
        held = {v.key: v for v in base}
        for label in study.stress if with_stresses else ():
            workspace.variation = f"stress.{label}"
            valuations, failed = grids.value(stressed(study, label), held)
            workspace.note(unmoved(label, base, valuations))
            stresses.append(Variation.of({"stress": label}, base, valuations, failed))
        workspace.variation = ""
        return Findings.of(study, workspace, base, failures, sweeps, stresses)
