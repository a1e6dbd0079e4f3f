"""One tab's form: its draft, its uploads, and the boxes that cannot be read."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from revmort.explore import models, typed
from revmort.explore.controls import FILE, Control, Group, every_control, groups_of
from revmort.explore.draft import Draft, with_value
from revmort.explore.shapes import empty_value
from revmort.explore.uploads import OF_ONE_TAPE, Upload
from revmort.study import places
from revmort.study.definition import Study
from revmort.support.errors import RevmortError
from revmort.support.file_access import NO_FILES

_ABOUT_A_SERIES = " Only an economy that is fitted to data reads a series, as one with a fitted volatility does."


@attrs.frozen
class Unread:
    """What a box holds, and why that is no value."""

    entered: Any
    problem: str


class Editing:
    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        #: The last study that could be built, whose contracts say what a tape's columns may be.
        self.study: Study = draft.given
        self.uploads: dict[str, Upload] = {}
        self.unread: dict[str, Unread] = {}

    def groups(self) -> list[Group]:
        is_uploaded = any(upload.path == self.draft.tape for upload in self.uploads.values())
        return groups_of(self.draft, OF_ONE_TAPE if is_uploaded else ())

    def controls(self) -> dict[str, Control]:
        own = [control for group in self.groups() for control in group.controls]
        own += [control for upload in self.uploads.values() for control in upload.controls()]
        return {control.key: control for control in every_control(own)}

    def problems(self) -> dict[str, str]:
        """By key: what must be mended before anything is valued."""
        controls = self.controls()
        self.unread = {key: unread for key, unread in self.unread.items() if key in controls}
        lacking = {key: control.lack for key, control in controls.items() if control.lack}
        return lacking | {key: unread.problem for key, unread in self.unread.items()}

    def enter(self, entered: Mapping[str, Any]) -> None:
        """The contents of some boxes, by key. One whose model has gone meanwhile is passed over."""
        controls = self.controls()
        for key in entered.keys() & controls.keys():
            try:
                self._set(controls[key], self._value(controls[key], entered[key]))
                self.unread.pop(key, None)
            except RevmortError as error:
                self.unread[key] = Unread(entered[key], str(error))

    def _value(self, control: Control, entered: Any) -> Any:
        if control.shape is not FILE:
            value = typed.read(entered, control.shape)
            self._refuse_files(value)
            return value
        if entered in self.uploads:
            self.uploads[entered] = attrs.evolve(self.uploads[entered], used_as=control.place)
            return self.uploads[entered].keys
        if entered:
            raise RevmortError(NO_FILES)
        return None

    def _refuse_files(self, value: Any) -> None:
        """A plugin may open a file that plain text names, which `forbid_file_access` would not see."""
        given = self.draft.given
        known, folders = set(places.texts(given.to_dict())), (given.folder or Path.cwd(), Path.cwd())
        texts = [os.path.expanduser(text) for text in places.texts(value) if text not in known and "\0" not in text]
        if any(os.path.isabs(text) or os.path.isfile(folder / text) for text in texts for folder in folders):
            raise RevmortError(NO_FILES)

    def _set(self, control: Control, value: Any) -> None:
        if control.place[0] != "file":
            self.draft = self.draft.setting(control.place, value)
            return
        _, name, *place = control.place
        upload = self.uploads[name]
        is_a_use = place[0] == "columns"
        keys = upload.keys_with_use(place[1], value) if is_a_use else with_value(upload.keys, tuple(place), value)
        was_in_use = self.is_in_use(upload)
        self.uploads[name] = upload = upload.with_keys(keys, self.study)
        self.draft = upload.put_in(self.draft) if was_in_use else self.draft

    def is_in_use(self, upload: Upload) -> bool:
        if upload.used_as in (None, ("data", "tape")):
            return upload.path == self.draft.tape
        held: Any = self.draft.table
        for name in upload.used_as or ():
            held = held.get(name) if isinstance(held, Mapping) else None
        return str(upload.path) in places.texts(held)

    def receive(self, path: Path) -> None:
        self.uploads[path.name] = Upload.of(path, self.study)

    def act(self, action: Mapping[str, str]) -> str:
        """A change to the form itself. Returns what the user should know of it."""
        kind, label, chosen = action.get("kind", ""), action.get("label", ""), action.get("chosen", "")
        said = ""
        match action["do"]:
            case "add":
                self.draft, said = models.added(self.draft, kind, chosen)
            case "swap":
                self.draft, said = models.swapped(self.draft, kind, label, chosen)
                self._forget(f"{kind}.{label}")
            case "remove":
                self.draft, said = models.removed(self.draft, kind, label)
            case "baseline":
                self.draft = self.draft.setting(("baseline", kind), label)
            case "shape":
                control = self.controls()[label]
                self._set(control, empty_value(next(shape for shape in control.shapes if shape.name == chosen)))
                self._forget(label)
            case "read-as":
                self.uploads[label] = self.uploads[label].read_as(chosen, self.study)
            case "use":
                said = self._use(label, chosen)
            case "one-borrower":
                self.draft = attrs.evolve(self.draft, tape=None)
        return said

    def _forget(self, place: str) -> None:
        self.unread = {key: one for key, one in self.unread.items() if not f"{key}.".startswith(f"{place}.")}

    def _use(self, name: str, words: str) -> str:
        upload = self.uploads[name]
        self.uploads[name] = upload = attrs.evolve(upload, used_as=upload.uses(self.draft)[words])
        self.draft = upload.put_in(self.draft)
        return f"{name} is now {words}." + _ABOUT_A_SERIES * (upload.kind == "a series")
