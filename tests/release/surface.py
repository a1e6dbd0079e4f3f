"""What users' code can rely on, as facts by subject: `{"revmort.run": {"changes": "None", ...}, ...}`."""

import contextlib
import importlib
import inspect
import io
import json
import re
from pathlib import Path

import attrs
import openpyxl
import pandas as pd

import revmort
from revmort.cli import app

RECORDED = Path(__file__).parent / "recorded"
#: The commits that were released, each with a folder of what it offered.
RELEASES = ("7bc74f2", "3b1e30d")
PACKAGES = ("revmort", "revmort.plots", "revmort.testing", "revmort_mortality", "revmort_economy", "revmort_contracts")
STRATEGIES = ("lives", "borrowers", "grids", "hazards", "populations", "scenarios")
REQUIRED = "required"
#: The fact that lists a subject's arguments by position. New ones may only follow them.
ORDER = "(order)"


def _default(value):
    if isinstance(value, attrs.Factory):
        return "made" if value.takes_self else _default(value.factory())
    if value is inspect.Parameter.empty or value is attrs.NOTHING:
        return REQUIRED
    if isinstance(value, set | frozenset):
        return repr(sorted(value))
    return repr(value) if isinstance(value, str | int | float | tuple | list | dict | None) else "made"


def arguments(function):
    """The default of each argument that can be given by name, and the order of those that need not be."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:
        return {}
    fields = {field.alias: field for field in attrs.fields(function)} if attrs.has(function) else {}
    facts, order = {}, []
    for parameter in parameters:
        name, field = parameter.name, fields.get(parameter.name)
        if name == "self" or (field.name if field else name).startswith("_"):
            continue
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            facts["*" if parameter.kind is parameter.VAR_POSITIONAL else "**"] = "any"
            continue
        if parameter.kind is not parameter.KEYWORD_ONLY:
            order.append(name)
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            facts[name] = _default(field.default if field and parameter.default is attrs.NOTHING else parameter.default)
    return facts | ({ORDER: order} if order else {})


def _members(name, cls):
    """A class's methods, each as a subject, and its fields and properties as one."""
    found, attributes = {}, {}
    for member in dir(cls):
        special = member in ("__getitem__", "__iter__", "__len__", "__contains__", "_repr_html_")
        if (member.startswith("_") and not special) or hasattr(Exception, member):
            continue
        if inspect.isroutine(getattr(cls, member)) and callable(getattr(cls, member)):
            found[f"{name}.{member}"] = arguments(getattr(cls, member))
        else:
            attributes[member] = "there"
    attributes |= {f.name: "there" for f in (attrs.fields(cls) if attrs.has(cls) else ()) if f.name[0] != "_"}
    return {f"{name} attributes": attributes} | found


def names():
    exported = {package: importlib.import_module(package).__all__ for package in PACKAGES}
    found = {}
    for package, listed in (exported | {"revmort.testing.strategies": STRATEGIES}).items():
        for name in listed:
            thing, full = getattr(importlib.import_module(package), name), f"{package}.{name}"
            is_class = isinstance(thing, type)
            found[full] = arguments(thing) if is_class or inspect.isfunction(thing) else {}
            found |= _members(full, thing) if is_class else {}
    return found


def commands():
    found = {}
    for name, command in {"": app, **app.commands}.items():
        flags = [p for p in command.params if p.param_type_name == "option"]
        positional = [p for p in command.params if p.param_type_name == "argument"]
        facts = {
            opt: REQUIRED if p.required else str(p.to_info_dict()["default"])
            for p in flags + positional
            for opt in p.opts
        }
        facts |= {f"{p.opts[0]} repeats": "yes" for p in flags if p.multiple}
        found[f"revmort {name}".strip()] = facts | {ORDER: [p.name for p in positional]}
    return found


def study_keys():
    """Each model's keys with their defaults and the words that they take, and the study's own tables."""
    found = {}
    for model in revmort.plugins().query("distribution == 'revmort'").itertuples():
        options = revmort.plugins(model.name)
        facts = dict(zip(options["option"], options["default"], strict=True))
        for key, takes in zip(options["option"], options["takes"], strict=True):
            facts |= {f"{key} = {word}": "taken" for word in re.findall('"(.+?)"', takes)}
        found[f"{model.kind} {model.name}"] = facts
    study = revmort.Study(stress={"any": {}}).to_dict()
    found["stress"] = {key: repr(value) for key, value in study["stress"]["any"].items()}
    found["backtest"] = {key: repr(value) for key, value in study["backtest"].items()}
    return found


_QUICK = "--paths 100 --set steps_per_year=1"
_ONE_MODEL = "--set mortality.cbd= --set economy.var="
_BACKTEST = "--set backtest.origins=1 --set backtest.paths=20"
#: Run in this order, in a folder with the made-up inputs.
COMMAND_LINES = {
    "init": "init",
    "demo": f"demo --json --out demo --paths 100 {_BACKTEST} --set mortality.cbd= --set mortality.table= "
    "--set economy.growth= --set contract.ico.model=ico --set contract.young.model=ico --set contract.young.min_age=90",
    "run": f"run study.toml --json {_QUICK} --set economy.var= --sweep borrower.age=75 --set stress.s.rate_shift=0.01",
    "portfolio": f"portfolio study.toml bad_tape.csv --json --out portfolio {_QUICK} {_ONE_MODEL} --workers 1 "
    "--skip-bad-rows --by sex --set backtest.origins=0 --set contract.lump.premium=0",
    "quote": f"quote --age 70 --sex female --house-value 300000 --json --out quote {_QUICK}",
    "fit": "fit study.toml --json --out fit --paths 100 --set mortality.cbd=",
    "backtest": f"backtest study.toml --json --out backtest {_BACKTEST} --set mortality.cbd=",
    "reproduce": "reproduce marciniuk --json --out reproduce",
    "export": "export study.toml export/scenarios.csv --economy market --paths 2",
    "example-tape": "example-tape example-tape/tape.csv --loans 5 --couples 0.5 --region north",
    "inspect mortality": "inspect counts.csv --json",
    "inspect series": "inspect bundled:us_economy.csv --column GS1 --json",
    "inspect tape": "inspect tape.csv --json",
    "plugins": "plugins --json",
    "plugins NAME": "plugins cbd --json",
    "check": "check mortality-multiple --json",
    "change": f"change study.toml study.toml --json --out change {_QUICK} {_ONE_MODEL}",
}


def _json_keys(content, path):
    """The keys of each object by its path. The items of a list are taken together."""
    found = {}
    if isinstance(content, dict):
        found[path] = dict.fromkeys(content, "there")
        # A recorded study's keys are held by `study_keys`.
        children = [(value, f"{path}.{key}") for key, value in content.items() if not path.endswith("record.study")]
    else:
        children = [(item, f"{path}[]") for item in content] if isinstance(content, list) else []
    for child in children:
        for where, keys in _json_keys(*child).items():
            found[where] = found.get(where, {}) | keys
    return found


def _file_keys(path):
    name = f"{path.parent.name}/{path.name}"
    if path.suffix == ".json":
        return _json_keys(json.loads(path.read_text()), name)
    if path.suffix == ".csv":
        return {name: dict.fromkeys(pd.read_csv(path, nrows=0), "there")}
    if path.suffix == ".xlsx":
        with contextlib.closing(openpyxl.load_workbook(path, read_only=True)) as book:
            return {f"{name} {sheet.title}": dict.fromkeys(next(sheet.values), "there") for sheet in book}
    return {name: {}}


def outputs(folder):
    """The keys that each command prints, and the files, keys and columns that it saves."""
    found = {}
    for name, line in COMMAND_LINES.items():
        printed = io.StringIO()
        with contextlib.chdir(folder), contextlib.redirect_stdout(printed), contextlib.redirect_stderr(io.StringIO()):
            app(line.split(), standalone_mode=False)
        if "--json" in line:
            found |= _json_keys(json.loads(printed.getvalue()), f"{name} --json")
        for path in sorted(folder.glob(f"{name}/*")):
            found |= _file_keys(path)
    return found


def breaks(released, current):
    """What code written for the release would trip over. Additions are no break, unless they are required."""
    found = [f"{subject} is gone" for subject in released if subject not in current]
    for subject in (subject for subject in released if subject in current):
        before, after = released[subject], current[subject]
        for key, fact in before.items():
            if key not in after:
                found.append(f"{subject}: {key} is gone")
            elif fact not in (REQUIRED, after[key][: len(fact)] if key == ORDER else after[key]):
                found.append(f"{subject}: {key} was {fact} and is {after[key]}")
        # A required key of a nested table binds only those who use that table.
        added = [key for key in after if key not in before and "." not in key]
        found += [f"{subject}: {key} is new and required" for key in added if after[key] == REQUIRED]
    return found


def read_facts(release, part):
    return json.loads((RECORDED / release / f"{part}.json").read_text())


def write_facts(release, part, subjects):
    lines = [f"{json.dumps(subject)}: {json.dumps(facts)}" for subject, facts in subjects.items()]
    (RECORDED / release).mkdir(exist_ok=True)
    (RECORDED / release / f"{part}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
