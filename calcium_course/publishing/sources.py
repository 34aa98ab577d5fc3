"""Where the course's text lives, in a checkout or inside an installed wheel."""

import tempfile
from pathlib import Path

import jupytext
import pooch
from nbformat import NotebookNode

from calcium_course.errors import InputError

PACKAGE = Path(__file__).resolve().parents[1]
_INSTALLED = (PACKAGE / "_course").is_dir()
ROOT = PACKAGE / "_course" if _INSTALLED else PACKAGE.parent
BOOK = ROOT / "book"
SOLUTIONS = ROOT / "exercises" / "solutions"
NUMBERED = "[0-9][0-9]_*.md"


def work_folder() -> Path:
    """Return the folder in which builds keep what they can use again."""
    builds = Path(pooch.os_cache("calcium-course-build")) if _INSTALLED else ROOT / "_build"
    return builds / "work"


def chapters() -> list[Path]:
    """Return the numbered chapters in order. Each has a namesake in `SOLUTIONS`."""
    return sorted(BOOK.glob(NUMBERED))


def exercises() -> list[Path]:
    """Return the solved exercise notebooks: the primer's, and one for each chapter."""
    return sorted(SOLUTIONS.glob(NUMBERED))


def read_notebook(path: Path) -> NotebookNode:
    """Read a MyST or .ipynb notebook, with cell ids that are the same at each reading."""
    form = "ipynb" if path.suffix == ".ipynb" else "md:myst"
    notebook = jupytext.reads(path.read_text(encoding="utf-8-sig"), fmt=form)
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
    return notebook


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    """Return a notebook's code cells."""
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def tags(cell: NotebookNode) -> list[str]:
    """Return a cell's tags."""
    return cell.metadata.get("tags", [])


def title(notebook: NotebookNode) -> str:
    """Return the heading with which a notebook opens."""
    return notebook.cells[0].source.splitlines()[0].lstrip("# ")


def write_if_changed(path: Path, content: str | bytes) -> None:
    """Write a whole file or nothing. An unchanged file keeps its date, so Sphinx skips it."""
    data = content.encode() if isinstance(content, str) else content
    if path.is_file() and path.read_bytes() == data:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as scratch:
        draft = Path(scratch, path.name)
        draft.write_bytes(data)
        draft.replace(path)


def mark_of(folder: Path, product: str) -> Path:
    """Return the file which says that `folder` holds our `product`."""
    return folder / f".calcium-course-{product}"


def claim(folder: Path, product: str) -> None:
    """Mark `folder` as holding our `product`, unless someone else's files could be overwritten."""
    mark = mark_of(folder, product)
    if folder.exists() and not mark.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(
            f"{folder} exists and does not come from an earlier build of the {product}. "
            "Name a new or empty folder with -o."
        )
    folder.mkdir(parents=True, exist_ok=True)
    mark.touch()
