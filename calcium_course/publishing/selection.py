"""Which part of the course a command works on: ``--chapters`` and ``--no-solutions``."""

import argparse
import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from calcium_course.errors import InputError
from calcium_course.publishing import sources

PRIMER = "P"
GUIDE = "book/instructors.md"


@dataclass(frozen=True)
class Selection:
    """A part of the course. `numbers` are as in "2.1" and "P.3", and None means all."""

    numbers: tuple[str, ...] | None = None
    solutions: bool = True

    def has(self, page: str | Path) -> bool:
        """Say whether a page belongs, given its path or a link to it, with or without an ending.

        The primer comes with chapter 0. The instructor's guide goes with the solutions.
        """
        number = number_of(page)
        if number is None:
            return self.solutions or Path(page).stem != Path(GUIDE).stem
        chosen = self.numbers
        return chosen is None or number in chosen or (number == PRIMER and "0" in chosen)

    def chapters(self) -> list[Path]:
        """Return the chosen chapters, in order."""
        return list(filter(self.has, sources.chapters()))

    def exercises(self) -> list[Path]:
        """Return the solved notebooks of the chosen exercises."""
        return list(filter(self.has, sources.exercises()))

    def pages(self) -> list[Path]:
        """Return the book's other pages, such as the glossary."""
        found = sorted(sources.BOOK.glob("*.md"))
        return [path for path in found if number_of(path) is None and self.has(path)]


EVERYTHING = Selection()


def number_of(page: str | Path) -> str | None:
    """Return the number of the chapter that a file is named after, or None."""
    match = re.match(r"(\d\d)_(primer)?", Path(page).name)
    return match and (PRIMER if match[2] else str(int(match[1])))


def numbers_in(words: Iterable[str]) -> tuple[str, ...]:
    """Read chapters such as ``["0", "02,5", "7-9", "P"]``, and return them in order."""
    known = [str(number_of(path)) for path in sources.exercises()]
    chosen: set[str] = set()
    for word in words:
        for part in word.replace(",", " ").split() or [word]:
            ends = [end.lstrip("0") or end[:1] for end in re.split("[-–]", part, maxsplit=1)]
            ends = [PRIMER if end.lower() in ("p", "primer") else end for end in ends]
            at = [known.index(end) for end in ends if end in known]
            if len(at) < len(ends) or at[0] > at[-1]:
                order = "" if part[:1].isdigit() else " A folder's name goes before --chapters."
                raise InputError(
                    f"There is no chapter {part!r}. Give numbers from 0 to {known[-1]}, as in "
                    f"--chapters 0 2 5-7, or {PRIMER} for the primer.{order}"
                )
            chosen.update(known[at[0] : at[-1] + 1])
    return tuple(number for number in known if number in chosen)


def in_words(numbers: Iterable[str]) -> str:
    """Return a phrase such as "the primer and chapters 0, 2, 5-7"."""
    chosen = set(numbers)
    chapters = sorted(map(int, chosen - {PRIMER}))
    spans = []
    for _, group in itertools.groupby(chapters, lambda number: number - chapters.index(number)):
        run = [*map(str, group)]
        spans += [f"{run[0]}-{run[-1]}"] if len(run) > 2 else run
    words = f"chapter{'s' * (len(chapters) > 1)} {', '.join(spans)}"
    return " and ".join(["the primer"] * (PRIMER in chosen) + [words] * bool(chapters))


def add_arguments(parser: argparse.ArgumentParser, *, solutions: bool = True) -> None:
    """Add ``--chapters`` and, unless `solutions` is false, ``--no-solutions``."""
    parser.add_argument(
        "--chapters",
        nargs="+",
        action=_Chapters,
        metavar="N",
        help=f"only these chapters, as in 0 2 5-7; {PRIMER} is the primer",
    )
    if solutions:
        parser.add_argument(
            "--no-solutions",
            action="store_true",
            help="leave out the worked solutions and the instructor's guide",
        )


def from_arguments(args: argparse.Namespace) -> Selection:
    """Return what the flags of `add_arguments` chose."""
    return Selection(args.chapters, not getattr(args, "no_solutions", False))


class _Chapters(argparse.Action):
    """Checks the chapters at once, as argparse would first miss a folder that they swallowed."""

    def __call__(self, parser: Any, args: argparse.Namespace, words: Any, flag: Any = None) -> None:
        args.chapters = numbers_in([*(args.chapters or ()), *words])
