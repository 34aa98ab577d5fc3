"""``calcium-course check``: run exercise notebooks and say which exercises pass."""

import argparse
from collections import Counter
from pathlib import Path

import pandas as pd

from calcium_course.arrays import positive
from calcium_course.errors import InputError
from calcium_course.files.results import ResultSet
from calcium_course.publishing import selection
from calcium_course.publishing.execution import side_by_side
from calcium_course.publishing.grading import BEST_FIRST, NOT_RUN, Report, best, grade
from calcium_course.publishing.submissions import Work, exercises_by_chapter, find_learners
from calcium_course.teaching.checking import CORRECT, NOT_ATTEMPTED, Verdict

_COLUMNS = ["learner", "notebook", "chapter", "exercise", "status", "message", "tries"]
_Marks = dict[str, list[tuple[str, Verdict]]]  # by chapter: each best verdict, and its notebook


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Everyone is marked out of the same exercises: those of --chapters, or else of each "
        "chapter that anyone handed in. An exercise that is in several of a learner's notebooks "
        "counts once, with its best verdict. This runs the code in the notebooks, so check only "
        "those that you trust."
    )
    parser.add_argument(
        "path",
        type=Path,
        metavar="PATH",
        help="a notebook, a copy of the course, or a folder with a folder or zip file per learner",
    )
    selection.add_arguments(parser, solutions=False)
    parser.add_argument("--csv", type=Path, metavar="FILE", help="also write a row per exercise")
    parser.add_argument(
        "--timeout",
        type=int,
        default=60,
        metavar="SECONDS",
        help="stop a cell after this long (default: %(default)s)",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace FILE whatever it holds")


def run(args: argparse.Namespace) -> int:
    positive(args.timeout, "--timeout")
    learners = find_learners(args.path)
    works = [work for own in learners.values() for work in own]
    if not (works or args.chapters):
        raise InputError(
            f"{args.path} holds no exercises. They are in the folder `exercises` of the copy "
            "that `calcium-course init DIR` writes."
        )
    folder = args.path if args.path.is_dir() else args.path.parent
    results = args.csv and ResultSet(
        args.csv.parent,
        [args.csv.name],
        settings_name=f"{args.csv.stem}_settings.json",
        inputs=[args.path, *(folder / work.name for work in works)],
        overwrite=args.overwrite,
    )
    chapters = _chapters(args.chapters, works)
    wanted = {number for numbers in chapters.values() for number in numbers}
    rows, scores, complete = [], [], True
    pool = side_by_side()
    try:
        jobs = {
            learner: [
                pool.submit(grade, work, folder, args.timeout)
                for work in own
                if not work.exercises or wanted.intersection(work.exercises)
            ]
            for learner, own in learners.items()
        }
        for learner, own_jobs in jobs.items():
            reports = [job.result() for job in own_jobs]
            marks = {key: [best(reports, n) for n in numbers] for key, numbers in chapters.items()}
            print(f"\n{learner}", *_details(reports, marks), sep="\n  ", flush=True)
            rows += [(learner, *row) for row in _rows(reports, marks)]
            scores.append(f"{learner}: {_score(marks)}")
            complete &= not any(report.problem for report in reports)
    finally:
        pool.shutdown(cancel_futures=True)
    print("", *scores, sep="\n")
    if results:
        settings = {"timeout_s": args.timeout, "chapters": list(chapters)}
        results.write([pd.DataFrame(rows, columns=_COLUMNS)], settings)
        print(results.summary())
    return 0 if complete else 1


def _chapters(chosen: tuple[str, ...] | None, works: list[Work]) -> dict[str, list[str]]:
    """Return the exercises that everyone is marked out of, by chapter, and say which they are."""
    handed_in = {number for work in works for number in work.exercises}
    chapters = {
        chapter: numbers
        for chapter, numbers in exercises_by_chapter().items()
        if (chapter in chosen if chosen else handed_in.intersection(numbers))
    }
    if chapters:
        count = sum(map(len, chapters.values()))
        why = "" if chosen else " That is what was handed in; choose with --chapters."
        if "0" in chapters and selection.PRIMER not in chapters and chosen:
            why = f" For the primer too, add {selection.PRIMER}."
        print(f"Marking the {count} exercises of {selection.in_words(chapters)}.{why}", flush=True)
    return chapters


def _details(reports: list[Report], chapters: _Marks) -> list[str]:
    lines: list[str] = []
    problems = {report.problem for report in reports if report.problem}
    idle: dict[str, list[str]] = {"Not attempted": [], "Not handed in": []}
    for chapter, marks in chapters.items():
        numbers = [verdict.exercise for _, verdict in marks]
        names = [report.name for report in reports if report.verdicts.keys() & numbers]
        if all(verdict.status == NOT_ATTEMPTED for _, verdict in marks):
            idle["Not attempted" if names else "Not handed in"].append(chapter)
            continue
        if all(verdict.message in problems for _, verdict in marks):  # said once, below
            lines.append(f"{numbers[0]} to {numbers[-1]} {NOT_RUN}")
            continue
        for name, verdict in marks:
            plain = name and verdict.status in (CORRECT, NOT_ATTEMPTED)
            tries = f" ({verdict.tries} tries)" if verdict.tries > 1 else ""
            why = "" if plain else f": {verdict.message}"
            lines.append(f"{verdict.exercise} {verdict.status}{tries}{why}")
        if len(names) > 1:
            lines.append(f"  (each the best of {', '.join(names)})")
    lines += [f"{words}: {selection.in_words(some)}." for words, some in idle.items() if some]
    return lines + [f"{r.name}: not run to its end. {r.problem}" for r in reports if r.problem]


def _score(chapters: _Marks) -> str:
    marks = [mark for own in chapters.values() for mark in own]
    counts = Counter(verdict.status if name else "not handed in" for name, verdict in marks)
    others = [f"{counts[key]} {key}" for key in (*BEST_FIRST[1:], "not handed in") if counts[key]]
    rest = f" {', '.join(others)}." if others else ""
    return f"{counts[CORRECT]} of {len(marks)} exercises correct.{rest}"


def _rows(reports: list[Report], chapters: _Marks) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [
        (name, chapter, one.exercise, one.status, one.message, str(one.tries or ""))
        for chapter, marks in chapters.items()
        for name, one in marks
    ]
    return rows + [(r.name, "", "", NOT_RUN, r.problem, "") for r in reports if r.problem]
