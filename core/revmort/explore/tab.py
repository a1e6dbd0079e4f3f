"""One browser tab: its form, its last good figures, and the work that it has under way."""

import re
import shutil
import tempfile
import threading
import time
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from revmort.explore import views
from revmort.explore.draft import Draft
from revmort.explore.editing import Editing
from revmort.explore.valuing import Start, Valued, valued
from revmort.report import first_screen
from revmort.study.definition import Refused
from revmort.support import interrupts, progress
from revmort.support.errors import RevmortError, collecting


class Tab:
    """Each valuation has a thread of its own, and is given up as soon as a later one is asked for."""

    def __init__(self, start: Start) -> None:
        self.start, self.editing = start, Editing(start.draft)
        self.folder = Path(tempfile.mkdtemp(prefix="revmort-tab-"))
        self.last_seen = time.monotonic()
        #: Held while the form, or anything below, is changed or read.
        self.lock = threading.RLock()
        self.last_good: Valued | None = None
        #: Parts of the page by their ids, and a number that rises whenever any of them changes.
        self._parts: dict[str, str] = {}
        self._version = 0
        #: By the key of a box; under "" for the study as a whole.
        self._problems: dict[str, str] = {}
        self._doing = ""
        self._wanted: Draft | None = None
        self._over = threading.Event()
        self.follow()

    def close(self) -> None:
        self._over.set()
        shutil.rmtree(self.folder, ignore_errors=True)

    def plain(self, text: str) -> str:
        """With each upload called by its own name."""
        return re.sub(rf"(\.\./)*[^\s\"'<>(]*{re.escape(self.folder.name)}[/\\]", "", text)

    def state(self, seen: int) -> dict[str, Any]:
        """With the figures, unless the page has `seen` their version."""
        with self.lock:
            self.last_seen = time.monotonic()
            problems = {key: self.plain(problem) for key, problem in self._problems.items()}
            parts = self._parts if seen != self._version else None
            return {"version": self._version, "doing": self.plain(self._doing), "problems": problems, "parts": parts}

    def follow(self) -> None:
        """Value the form as it now stands, unless some box must be mended first."""
        with self.lock:
            draft, problems = self.editing.draft, self.editing.problems()
            if problems or draft is not self._wanted:
                self._over.set()
                self._problems, self._doing, self._wanted = problems, "", None
            if self._wanted is None and not problems:
                self._doing, self._wanted, self._over = "Valuing", draft, threading.Event()
                uploads = [upload.path for upload in self.editing.uploads.values()]
                threading.Thread(target=self._work, args=(draft, uploads, self._over), daemon=True).start()

    def _work(self, draft: Draft, uploads: list[Path], over: threading.Event) -> None:
        def listener(doing: str, done: int, total: int, alert: bool) -> None:
            interrupts.check()
            with self.lock:
                if self._doing and not over.is_set():
                    self._doing = doing

        try:
            with progress.listening(listener), collecting():
                interrupts.until(over, self._value, draft, uploads, over)
        except interrupts.Abandoned:
            pass
        except RevmortError as error:
            self._refuse(str(error), over)
        except Exception as error:
            traceback.print_exc()
            self._refuse(f"These values could not be valued: {error!r}. The terminal has the details.", over)

    def _value(self, draft: Draft, uploads: list[Path], over: threading.Event) -> None:
        first = self.start.at_first
        new = first if first and draft is first.draft else valued(draft, uploads, self.last_good or first)
        self._refuse_bad_terms(new)
        parts = views.figures(new, self.start, self.last_good)
        with self.lock:
            interrupts.check()
            self.last_good, self.editing.study, self._doing = new, new.study, ""
            self._publish(parts | {"drivers": views.drivers(None)})
        try:
            ranked = views.drivers(first_screen.cards(new.results))
        except RevmortError:
            ranked = ""
        with self.lock:
            interrupts.check()
            self._publish({"drivers": ranked})

    def _refuse_bad_terms(self, new: Valued) -> None:
        """A contract whose terms are refused is a mistake in a box, though the other contracts have figures."""
        for label, contract in new.study.contract.items():
            was_refused = isinstance(self.start.draft.given.contract.get(label), Refused)
            if isinstance(contract, Refused) and not was_refused:
                raise RevmortError(f"contract.{label}: {contract.problem}")

    def _publish(self, parts: Mapping[str, str]) -> None:
        self._parts = self._parts | {name: self.plain(html) for name, html in parts.items()}
        self._version += 1

    def _refuse(self, message: str, over: threading.Event) -> None:
        with self.lock:
            if not over.is_set():
                message = message.removeprefix(f"{self.start.draft.given.file}: ")
                self._problems, self._doing = placed(message, list(self.editing.controls())), ""


def placed(message: str, keys: list[str]) -> dict[str, str]:
    """The message under the key of the box that it is about, or else under no key."""
    for key in sorted(keys, key=len, reverse=True):
        if start := re.match(re.escape(key).replace(r"\.", r"(?:\.|: )") + r"(?:\.[^\s:]+)?: ", message):
            rest = message[start.end() :]
            return {key: rest[:1].upper() + rest[1:]}
    return {"": message}
