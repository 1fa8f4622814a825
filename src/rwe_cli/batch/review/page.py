"""The review page of a run: it collects an entry for each file, and keeps the page up to date."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote_from_bytes, unquote_to_bytes

from rwe_cli import files
from rwe_cli.batch.errors import Failure
from rwe_cli.batch.plan import Plan
from rwe_cli.batch.review.entries import Entry, State, read_entries
from rwe_cli.batch.review.markup import is_drawable, page_of
from rwe_cli.batch.storage.access import blame, prepare_target
from rwe_cli.batch.task import PREVIEW, Outcome, label
from rwe_cli.files.disk.atomic import is_stream

_TOTAL_BYTES, _MAX_BYTES = 66_000_000, 900_000  # of all images, and of one file's; base64 adds 1/3
_WORK_PER_WRITING = 50  # writing an unfinished page may take one part in so many of the run's time
_REPLACED = "the output has been modified since this entry was made"

Suggest = Callable[[Outcome], dict[str, str]]


class ReviewPage:
    """The page of one run. Its path is checked when it is made, before any work.

    `command` is the run's own, and `suggest` returns commands for a doubtful file. With `resume`,
    the entries of the page that is there are kept, except for files that are done again.
    """

    def __init__(
        self,
        path: Path,
        plan: Plan,
        command: str = "",
        suggest: Suggest | None = None,
        resume: bool = False,
    ) -> None:
        self.path, self._command, self._suggest = path, command, suggest
        self._entries: dict[str | None, Entry] = {}  # by the link to the output
        self._waiting, self._next_writing = len(plan.tasks), 0.0
        with blame(path):
            in_output = bool(plan.folder and path.is_relative_to(plan.folder))
            prepare_target(path, in_folder=in_output)
            if resume and path.is_file():
                self._keep(read_entries(path.read_text("utf-8", errors="replace")))
        count = len({*self._entries, *(self._link(task.target) for task in plan.tasks)})
        self.budget = min(_TOTAL_BYTES // max(count, self._waiting), _MAX_BYTES)  # for each file

    def add(self, outcome: Outcome) -> None:
        """Enter a file. The page is written now and then, so an interrupted run leaves one."""
        entry = self._entry(outcome)
        self._waiting -= 1
        if outcome.status == "skipped":
            earlier = self._entries.get(entry.output_link)
            if not earlier or earlier.state == "failed":
                self._entries[entry.output_link] = entry
            return
        self._entries[entry.output_link] = entry
        if self._waiting and (began := time.monotonic()) >= self._next_writing:
            with suppress(Failure):  # the last writing reports it
                if not is_stream(self.path):
                    self.write()
            self._next_writing = began + _WORK_PER_WRITING * (time.monotonic() - began)

    def write(self) -> None:
        with blame(self.path):
            files.write_bytes(self.path, page_of(list(self._entries.values()), self._waiting))

    def _keep(self, entries: list[Entry]) -> None:
        """Take over the earlier entries whose files are still there."""
        for entry in filter(is_drawable, entries):
            link = entry.input_link if entry.state == "failed" else entry.output_link
            if link and (now := _modified(self._path_of(link))) is not None:
                if entry.written not in (None, now):
                    entry = replace(entry, warnings=(*entry.warnings, _REPLACED), written=None)
                self._entries[entry.output_link] = entry

    def _entry(self, outcome: Outcome) -> Entry:
        task, fields = outcome.task, outcome.fields
        state: State = "failed" if outcome.status == "failed" else "skipped"
        if outcome.status == "ok":
            state = "changed" if fields["changed"] else "unchanged"
        doubtful = bool(fields.get("doubtful"))
        return Entry(
            name=label(task.source),
            output=label(task.target),
            input_link=self._link(task.source),
            output_link=self._link(task.target),
            state=state,
            line=outcome.error or fields.get("summary", "skipped, it exists"),
            warnings=outcome.warnings,
            doubt=fields.get("doubt"),
            doubtful=doubtful,
            suggestions=self._suggest(outcome) if doubtful and self._suggest else {},
            run=self._command,
            folder=os.getcwd(),
            written=_modified(task.target) if task.target and outcome.status == "ok" else None,
            preview=fields.get(PREVIEW),
        )

    def _link(self, path: Path | None) -> str | None:
        if path is None:
            return None
        try:
            relative = os.path.relpath(os.path.realpath(path), os.path.realpath(self.path.parent))
        except ValueError:  # on another drive
            return "///" + quote_from_bytes(os.fsencode(path.absolute().as_posix()), "/:")
        return quote_from_bytes(os.fsencode(Path(relative).as_posix()))

    def _path_of(self, link: str) -> Path:
        return self.path.parent / os.fsdecode(unquote_to_bytes(link.removeprefix("///")))


def _modified(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except (OSError, ValueError):
        return None
