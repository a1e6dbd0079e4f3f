"""A run's record holds the hash of each plugin file, and a repeat says when one has changed."""

import hashlib
from pathlib import Path

import revmort
from helpers import study

PLUGIN = """
import attrs, revmort

@attrs.frozen(kw_only=True)
class Faster(revmort.TerminationModel):
    name = "faster"

    def decrements(self, hazard, ages):
        return {"death": 1.1 * hazard}
"""
QUICK = ["paths=50", "mortality.cbd=", "economy.var=", "backtest.origins=0", "termination={ t = { model = 'faster' } }"]


def test_a_repeat_says_when_a_plugin_file_has_changed(cli):
    cli("init")
    Path("mine.py").write_text(PLUGIN)
    sets = [word for change in QUICK for word in ("--set", change)]
    first = cli("run", "study.toml", "--plugin", "mine.py", "--out", "first", "--json", *sets).json
    assert first["record"]["plugins"] == {"mine.py": hashlib.sha256(PLUGIN.encode()).hexdigest()}
    repeat = ["run", "first/results.json", "--plugin", "mine.py", "--json"]
    assert cli(*repeat).json["warnings"] == first["warnings"]
    Path("mine.py").write_text(PLUGIN.replace("1.1", "1.5"))
    again = cli(*repeat).json
    assert again["results"][0]["nneg"] < first["results"][0]["nneg"]
    assert "The plugin mine.py has changed since first/results.json was made" in " ".join(again["warnings"])


def test_an_imported_model_is_recorded_by_its_module_and_the_built_in_ones_are_not(tmp_path, monkeypatch):
    (tmp_path / "team_models.py").write_text(PLUGIN)
    monkeypatch.syspath_prepend(tmp_path)
    from team_models import Faster

    record = revmort.run(study(termination={"t": Faster()}, paths=10)).record()
    assert record["plugins"] == {"team_models": hashlib.sha256(PLUGIN.encode()).hexdigest()}
