"""Write a learner's copy, or bring it up to date, without touching what they have changed.

A file is replaced only if its fingerprint shows it to be as the course wrote it. Notebooks carry
their own. Those of pages and pictures are in `RECORD`, with the part of the course that was chosen.
"""

import contextlib
import itertools
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from calcium_course.errors import InputError
from calcium_course.publishing import saved, sources
from calcium_course.publishing.own_copy import files_of
from calcium_course.publishing.selection import GUIDE, Selection, number_of, numbers_in

RECORD = ".calcium-course.json"


@dataclass
class Changes:
    """What became of the files, by their paths in the copy. Those not listed were up to date."""

    selection: Selection
    first: str  # the notebook to start from
    added: list[str] = field(default_factory=list)
    refreshed: list[str] = field(default_factory=list)
    beside: list[str] = field(default_factory=list)  # changed, each with its new version
    kept: list[str] = field(default_factory=list)  # changed, with no correction waiting
    removed: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)


def refresh(folder: Path, chapters: tuple[str, ...] | None, solutions: bool | None) -> Changes:
    """Add `chapters` to those in `folder`, and update it. None leaves a choice as it was."""
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder for your copy of the course.")
    if (folder / "book").resolve() == sources.BOOK.resolve():
        raise InputError(f"{folder} holds the course's sources. Name another folder for your copy.")
    before, written = _recall(folder)
    selection = Selection(
        numbers_in([*chapters, *_present(folder)]) if chapters else before.numbers,
        before.solutions if solutions is None else solutions,
    )
    if selection.exercises() == sources.exercises():
        selection = Selection(None, selection.solutions)
    files = files_of(selection)
    changes = Changes(selection, first=next(iter(files)))
    folder.mkdir(parents=True, exist_ok=True)
    _remember(folder, selection, written)  # first, so that the choice outlasts an interruption
    try:
        for name, text in files.items():
            try:
                _deliver(folder, name, text, written, changes)
            except OSError as error:
                changes.failed.append(f"{name} ({error.strerror})")
        if GUIDE not in files and _examine(folder, GUIDE, written)[0]:
            (folder / GUIDE).unlink()
            changes.removed.append(GUIDE)
    finally:
        _remember(folder, selection, written)
    return changes


def solutions_in(folder: Path) -> list[str]:
    """Return the files of a copy that hold worked solutions or the instructor's guide."""
    notebooks = (path for path in folder.glob("exercises/**/*.ipynb") if os.access(path, os.R_OK))
    found = [path for path in notebooks if b"Worked solution" in path.read_bytes()]
    found += folder.glob(f"book/**/{Path(GUIDE).stem}*")
    return sorted(path.relative_to(folder).as_posix() for path in found)


def _deliver(folder: Path, name: str, text: str, written: dict[str, str], changes: Changes) -> None:
    """Put `text` in the first of NAME, NAME-new, NAME-new2, … that holds no work."""
    new = saved.fingerprint(saved.notebook_in(text.encode()) if name.endswith(".ipynb") else text)
    stem, suffix = name.rsplit(".", 1)
    offered = {saved.edition(old) for at, old in written.items() if at.startswith(f"{stem}-new")}
    for count in itertools.count():
        place = f"{stem}-new{count if count > 1 else ''}.{suffix}" if count else name
        exists = os.path.lexists(folder / place)
        untouched, found, origins = _examine(folder, place, written)
        if found == new or untouched or not exists:
            break
        if {*map(saved.edition, origins)} == {saved.edition(new)}:
            changes.kept.append(name)
            return
    if count and not exists and saved.edition(new) in offered:  # the learner has deleted it
        changes.kept.append(name)
        return
    if found != new:
        sources.write_if_changed(folder / place, text)
    written[place] = new
    if count:
        changes.beside.append(f"{name} -> {Path(place).name}")
    elif found != new:
        (changes.refreshed if exists else changes.added).append(name)


def _examine(folder: Path, name: str, written: dict[str, str]) -> tuple[bool, str, list[str]]:
    """Return whether a file may be replaced, its fingerprint, and its possible originals."""
    found, stamp = _read(folder / name)
    recorded = [written[name]] if name in written else []
    earlier = saved.unstamped().get(name, [])
    if name.endswith(".ipynb"):  # it may have been copied over the one that was recorded
        origins = [str(stamp["fingerprint"])] if "fingerprint" in stamp else earlier
    else:
        origins = recorded or earlier
    is_work = (folder / name).is_symlink() or stamp.get("predictions")  # made in the web pages
    return found in origins + recorded + earlier and not is_work, found, origins if found else []


def _read(path: Path) -> tuple[str, dict[str, Any]]:
    """Return a file's fingerprint and stamp, both empty if it cannot be read."""
    try:
        if path.suffix != ".ipynb":
            return saved.fingerprint(path.read_text("utf-8-sig")), {}
        notebook = saved.notebook_in(path.read_bytes())
        return saved.fingerprint(notebook), saved.stamp(notebook)
    except Exception:  # a damaged file can fail in any way
        return "", {}


def _present(folder: Path) -> list[str]:
    return [
        str(number_of(path))
        for path in sources.exercises()
        if any((folder / part / f"{path.stem}.ipynb").exists() for part in ("book", "exercises"))
    ]


def _recall(folder: Path) -> tuple[Selection, dict[str, str]]:
    try:
        record = json.loads((folder / RECORD).read_bytes())
        numbers = numbers_in(record["chapters"]) if record["chapters"] else None
        written = {name: str(old) for name, old in record["written"].items()}
        return Selection(numbers, bool(record["solutions"])), written
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        pass  # hidden files are often lost when a copy is handed on, so ask the notebooks
    stamps = [_read(path)[1] for path in folder.glob("exercises/*.ipynb")]
    whole, solutions = (
        all(s.get(key, True) for s in stamps) for key in ("all_chapters", "solutions")
    )
    return Selection(None if whole else tuple(_present(folder)), solutions), {}


def _remember(folder: Path, selection: Selection, written: dict[str, str]) -> None:
    record = {"chapters": selection.numbers, "solutions": selection.solutions, "written": written}
    with contextlib.suppress(OSError):  # a read-only copy can still be opened
        sources.write_if_changed(folder / RECORD, json.dumps(record, indent=1) + "\n")
