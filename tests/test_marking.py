"""The command check."""

import shutil

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from calcium_course.cli import main
from calcium_course.publishing import own_copy, sources
from calcium_course.publishing.submissions import find_learners

IMPORT = "from calcium_course import check"
RIGHT = 'check("0.1", lambda f, f0: f / f0 - 1)'


def write(path, *cells):
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(new_notebook(cells=[new_code_cell(cell) for cell in cells]), path)


def hand_in(path, stem="00_start", old="", new=""):
    text = own_copy.exercises(sources.SOLUTIONS / f"{stem}.md")
    sources.write_if_changed(path, text.replace(old, new, 1))


def test_everyone_is_marked_out_of_the_same_exercises(tmp_path, capsys):
    folder, marks = tmp_path / "class", tmp_path / "marks.csv"
    for learner in ("ann", "bob", "dee"):
        hand_in(folder / learner / "exercises/01_why_dff.ipynb", "01_why_dff")
        hand_in(folder / learner / "exercises/00_start.ipynb")
    write(folder / "ann/exercises/00_start-Copy1.ipynb", IMPORT, RIGHT, 'check("0.2", 7)')
    write(folder / "ann/renamed.ipynb", IMPORT, RIGHT, 'check("0.2", {"A": 0.4, "B": 1})')
    write(folder / "bob/exercises/.ipynb_checkpoints/00_start-checkpoint.ipynb", IMPORT, RIGHT)
    shutil.copytree(sources.SOLUTIONS, folder / "bob/exercises/solutions")
    hand_in(tmp_path / "web/exercises/00_start.ipynb", old="return ...", new="return f / f0 - 1")
    shutil.make_archive(folder / "cat/my-calcium-course", "zip", tmp_path / "web")
    (folder / "dee/exercises/01_why_dff.ipynb").write_text("")
    (folder / "eve").mkdir()

    assert main(["check", str(folder), "--csv", str(marks)]) == 1

    printed = capsys.readouterr().out
    for words in (
        "Marking the 6 exercises of chapters 0, 1.",
        "(each the best of ann/exercises/00_start-Copy1.ipynb, ann/exercises/00_start.ipynb, ann/",
        "1.1 to 1.4 not run\n  Not attempted: chapter 0.\n  dee/exercises/01_why_dff.ipynb: ",
        "ann: 2 of 6 exercises correct. 4 not attempted.",
        "bob: 0 of 6 exercises correct. 6 not attempted.",
        "cat: 1 of 6 exercises correct. 1 not attempted, 4 not handed in.",
        "dee: 0 of 6 exercises correct. 4 not run, 2 not attempted.",
        "eve: 0 of 6 exercises correct. 6 not handed in.",
    ):
        assert words in printed
    table = pd.read_csv(marks, dtype=str)
    assert " ".join(table) == "learner notebook chapter exercise status message tries"
    by_learner = table.dropna(subset="exercise").groupby("learner").exercise.agg(" ".join)
    assert list(by_learner) == ["0.1 0.2 1.1 1.2 1.3 1.4"] * 5
    assert list(table.notebook[:2]) == ["ann/renamed.ipynb"] * 2

    (folder / "dee/exercises/00_start.ipynb").write_text("")  # not asked for, so no fault
    assert main(["check", str(folder), "--chapters", "P"]) == 0
    assert capsys.readouterr().out.count(": 0 of 6 exercises correct. 6 not handed in.") == 5
    assert main(["check", str(folder / "eve"), "--chapters", "0"]) == 0
    assert "eve: 0 of 2 exercises correct." in capsys.readouterr().out


@pytest.mark.parametrize(
    ("files", "learners"),
    [
        ("exercises/a.ipynb exercises/old/a.ipynb figures/ book/", "top:2"),
        ("exercises/a.ipynb my-calcium-course/exercises/a.ipynb", "top:2"),
        ("a.ipynb top/a.ipynb", ".:1 top:1"),
        ("a.ipynb ann/a.ipynb ann/old/a.ipynb bob/data/", "top:1 ann:2 bob:0"),
        ("ann/my-calcium-course/a.ipynb ann/my-calcium-course(1)/a.ipynb ann/data/", "ann:2"),
        ("A/ann/a.ipynb A/bob/a.ipynb A/cat/ B/dee/a.ipynb", "A/ann:1 A/bob:1 A/cat:0 B/dee:1"),
        ("ann/a.ipynb ann/__MACOSX/a.ipynb ann/env/site-packages/a.ipynb .git/", "ann:1"),
    ],
)
@pytest.mark.parametrize("zipped", [False, True])
def test_who_the_learners_are(tmp_path, files, learners, zipped):
    top = tmp_path / "top"
    for name in files.split():
        (top / name).mkdir(parents=True) if name.endswith("/") else write(top / name, RIGHT)
    if zipped and (top / "ann").exists():
        shutil.make_archive(top / "ann", "zip", top, "ann")
        shutil.rmtree(top / "ann")
    assert " ".join(f"{name}:{len(own)}" for name, own in find_learners(top).items()) == learners


def test_links_are_followed_once_and_a_damaged_zip_file_is_named(tmp_path):
    write(tmp_path / "elsewhere/a.ipynb", RIGHT)
    (folder := tmp_path / "class").mkdir()
    (folder / "ann").symlink_to(tmp_path / "elsewhere")
    (folder / "ann/loop").symlink_to(folder)
    (folder / "bob.zip").write_text("PK")
    problems = {name: [w.problem for w in own] for name, own in find_learners(folder).items()}
    damaged = "It cannot be read (BadZipFile). Get another copy of it."
    assert problems == {"ann": [""], "bob": [damaged]}


def test_a_class_is_checked_despite_broken_and_endless_notebooks(tmp_path, capsys):
    write(tmp_path / "=ann/exercises/a.ipynb", IMPORT, RIGHT, 'check("0.2", {"A": 400, "B": 1})')
    write(tmp_path / "=ann/notes.ipynb", "raise SystemExit('not an exercise')")
    write(tmp_path / "crash/a.ipynb", IMPORT, RIGHT, 'import os; os._exit(1)\ncheck("0.2", 1)')
    write(tmp_path / "endless/a.ipynb", IMPORT, 'while True: pass\ncheck("0.2", 1)', RIGHT)
    write(tmp_path / "typo/a.ipynb", IMPORT, 'def f(:\ncheck("0.1", f)', 'check("0.2", ...)')
    (tmp_path / "damaged").mkdir()
    (tmp_path / "damaged/a.ipynb").write_text('{"cells": [')
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.ipynb")}

    assert main(["check", str(tmp_path), "--timeout", "10", "--csv", str(tmp_path / "c.csv")]) == 1

    table = pd.read_csv(tmp_path / "c.csv", dtype=str).fillna("")
    assert {(row.learner, row.exercise): row.status for row in table.itertuples()} == {
        ("'=ann", "0.1"): "correct",
        ("'=ann", "0.2"): "wrong",
        ("crash", "0.1"): "correct",
        ("crash", "0.2"): "not run",
        ("crash", ""): "not run",
        ("damaged", ""): "not run",
        ("damaged", "0.1"): "not attempted",
        ("damaged", "0.2"): "not attempted",
        ("endless", "0.1"): "correct",
        ("endless", "0.2"): "not run",
        ("endless", ""): "not run",
        ("typo", "0.1"): "not run",
        ("typo", "0.2"): "not attempted",
    }
    printed = capsys.readouterr().out
    for words in ("=ann: 1 of 2", "in photons", "SyntaxError", "endless loop", "cannot be read"):
        assert words in printed
    assert before == {path: path.read_bytes() for path in before}


@pytest.mark.parametrize(("name", "words"), [("nowhere", "There is no"), ("", "no exercises")])
def test_check_says_when_there_is_nothing_to_check(tmp_path, capsys, name, words):
    assert main(["check", str(tmp_path / name)]) == 1
    assert words in capsys.readouterr().err
