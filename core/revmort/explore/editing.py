"""One tab's form: its draft, its uploads, and the boxes that cannot be read."""

import os
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from revmort.explore import models, typed
from revmort.explore.controls import FILE, Control, Group, every_control, groups_of
from revmort.explore.draft import Draft, Place, with_value
from revmort.explore.shapes import empty_value
from revmort.explore.uploads import OF_ONE_TAPE, Upload
from revmort.study import places
from revmort.study.definition import Study
from revmort.support.errors import RevmortError
from revmort.support.file_access import NO_FILES

_TAPE = ("data", "tape")
_ABOUT_A_SERIES = " Only an economy that is fitted to data reads a series, as one with a fitted volatility does."


@attrs.frozen
class Unread:
    """What a box holds, and why that is no value."""

    entered: Any
    problem: str


class Editing:
    def __init__(self, draft: Draft) -> None:
        self.draft = self._first = draft
        #: The last study that could be built, whose contracts say what a tape's columns may be.
        self.study: Study = draft.given
        self.uploads: dict[str, Upload] = {}
        self.unread: dict[str, Unread] = {}
        #: By each place that an upload has taken, the draft as it was before.
        self._displaced: dict[Place, Draft] = {}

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
            except Exception as error:
                traceback.print_exc()
                self.unread[key] = Unread(entered[key], f"This could not be used: {error!r}.")

    def _value(self, control: Control, entered: Any) -> Any:
        if control.shape is not FILE:
            value = typed.read(entered, control.shape)
            self._refuse_files(value)
            return value
        if entered in self.uploads:
            return self._placed(entered, control.place).keys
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
        """Whether the draft follows this upload's keys."""
        if upload.used_as in (None, _TAPE):
            return upload.path == self.draft.tape
        return str(upload.path) in places.texts(self.draft.at(upload.used_as or ()))

    def is_read(self, upload: Upload) -> bool:
        """On its own, or as the other half of a pair."""
        return any(str(upload.path) in one.files and self.is_in_use(one) for one in self.uploads.values())

    def receive(self, path: Path) -> None:
        """It may be what an earlier upload lacked."""
        self.uploads[path.name] = new = Upload.of(path, self.study)
        for name, other in self.uploads.items():
            if other.doubt and str(other.path) in new.files - {str(path)}:
                self.uploads[name] = other.read_as(other.kind, self.study)

    def _placed(self, name: str, place: Place) -> Upload:
        if not any(one.used_as == place and self.is_in_use(one) for one in self.uploads.values()):
            self._displaced[place] = self.draft
        self.uploads[name] = attrs.evolve(self.uploads[name], used_as=place)
        return self.uploads[name]

    def _release(self, upload: Upload) -> str:
        """Put back what it displaced."""
        if upload.used_as is None or not self.is_in_use(upload):
            return ""
        before = self._displaced.get(upload.used_as, self._first)
        self.draft = self.draft.setting(upload.used_as, before.at(upload.used_as))
        if upload.used_as == _TAPE:
            self.draft = attrs.evolve(self.draft, tape=before.tape)
        return f" The study has gone back to what it had before {upload.path.name}."

    def _discard(self, name: str) -> str:
        path = self.uploads[name].path
        readers = [one for one in self.uploads.values() if str(path) in one.files]
        said = "".join(map(self._release, readers))
        del self.uploads[name]
        path.unlink(missing_ok=True)
        for one in readers:
            if one.path != path:
                self.uploads[one.path.name] = one.read_as(one.kind, self.study)
        return f"Removed {name}.{said}"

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
                said = self._release(self.uploads[label]).strip()
                self.uploads[label] = self.uploads[label].read_as(chosen, self.study)
            case "discard":
                said = self._discard(label)
            case "use":
                said = self._use(label, chosen)
            case "one-borrower":
                self.draft = attrs.evolve(self.draft, tape=None)
        return said

    def _forget(self, place: str) -> None:
        self.unread = {key: one for key, one in self.unread.items() if not f"{key}.".startswith(f"{place}.")}

    def _use(self, name: str, words: str) -> str:
        upload = self.uploads[name]
        # What a tape lacks may be among the study's keys, which have boxes only once it is in use.
        if upload.doubt and upload.kind != "a loan tape":
            raise RevmortError(f"{name} cannot be read yet: {upload.doubt}")
        upload = self._placed(name, upload.uses(self.draft)[words])
        self.draft = upload.put_in(self.draft)
        return f"{name} is now {words}." + _ABOUT_A_SERIES * (upload.kind == "a series")
