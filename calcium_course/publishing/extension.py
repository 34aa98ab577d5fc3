"""The Sphinx extension that makes a build the course, whichever command started it.

It executes the notebooks, gives Sphinx each finished one in the place of its file, and adds the
scripts. Nothing is written beside the sources. Its settings are:

``course_chapters``, ``course_solutions``
    The fields of a `Selection`.
``course_pyodide``
    A folder with the Pyodide that the site is to carry.
``course_pages``, ``course_execute``
    For quick trials: patterns of the pages to build, and of those to execute.
"""

import gc
import hashlib
import json
import sys
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes
from joblib import cpu_count
from myst_nb.core.read import read_myst_markdown_notebook
from nbformat import NotebookNode
from sphinx.addnodes import pending_xref
from sphinx.application import ENV_PICKLE_FILENAME, Sphinx
from sphinx.config import Config
from sphinx.errors import SphinxError

from calcium_course.errors import InputError
from calcium_course.publishing import in_page, predictions, sources
from calcium_course.publishing.execution import execute_all
from calcium_course.publishing.exercises import learner_version
from calcium_course.publishing.selection import Selection, number_of
from calcium_course.publishing.site import image_tag

_SETTINGS = {"chapters": None, "solutions": True, "pyodide": None, "pages": ["*"], "execute": ["*"]}
# What a build leaves that the next may not overwrite. Other files, such as slides, are not ours.
_WRITTEN = (
    *("book/**/*.html", "exercises/**/*.html", "py-modindex.html", "searchindex.js"),
    *("_images/*", "_sources/**/*", "_static/**/*"),
)
_MAX_PROCESSES = 4
# These keep nothing from one page for the next, but do not tell Sphinx so.
_UNDECLARED = {"sphinx-mathjax-offline", "sphinx_multitoc_numbering", "sphinx_jupyterbook_latex"}


class NotebookError(SphinxError):
    """Sphinx shows an error of this kind without a traceback of its own."""

    category = "A notebook could not be executed"


def setup(app: Sphinx) -> dict[str, Any]:
    """Connect the steps of a `_Build` to Sphinx's events."""
    for name, default in _SETTINGS.items():
        app.add_config_value(f"course_{name}", default, "", Any)
    build = _Build()
    app.connect("config-inited", build.choose_pages, priority=950)  # once _toc.yml is read
    app.connect("builder-inited", _configure, priority=950)
    app.connect("env-get-outdated", build.execute)
    app.connect("source-read", build.hand_over)
    app.connect("doctree-read", build.unlink)
    app.connect("env-updated", build.prepare_folder, priority=950)
    app.connect("build-finished", build.finish)
    return {"parallel_read_safe": True, "parallel_write_safe": True}


def read_page(text: str) -> NotebookNode:
    """Read a finished notebook for MyST-NB, or any other page as a notebook of prose."""
    if text.startswith('{"cells"'):
        return nbformat.from_dict(json.loads(text))
    return read_myst_markdown_notebook(text, add_source_map=True)


class _Build:
    """The steps of one build, in their order."""

    def choose_pages(self, app: Sphinx, config: Config) -> None:
        """Cut the contents down to the selection, and let Sphinx see no other file."""
        self.selection = Selection(config.course_chapters, config.course_solutions)
        contents = config.external_site_map
        self.left_out = {
            name
            for name in contents
            if name != contents.root.docname
            and not (self.selection.has(name) and _matches(name, config.course_pages))
        }

        def kept(item: Any) -> list[Any]:  # a page's sections move up in its place
            if not (isinstance(item, str) and item in self.left_out):  # a link is no string
                return [item]
            return [x for part in contents[item].subtrees for one in part.items for x in kept(one)]

        for page in contents.values():
            for part in page.subtrees:
                part.items = [one for item in part.items for one in kept(item)]
            page.subtrees = [part for part in page.subtrees if part.items]
        for name in self.left_out:
            del contents[name]
        names = sorted([*contents, *contents.globs()])
        config.include_patterns = [name + ending for name in names for ending in ("", ".*")]

    def execute(self, app: Sphinx, env: Any, *_: set[str]) -> list[str]:
        """Finish the notebooks, and return those that are not as Sphinx last read them."""
        notebooks, solved = {}, {}
        for name in sorted(filter(number_of, env.found_docs)):
            path = Path(env.doc2path(name))
            if name.startswith("exercises/"):
                solved[name] = sources.read_notebook(path.parent / "solutions" / path.name)
                notebooks[name] = learner_version(solved[name], self.selection.solutions)
            else:
                notebooks[name] = sources.read_notebook(path)
        wanted = {n: one for n, one in notebooks.items() if _matches(n, app.config.course_execute)}
        try:
            execute_all(wanted, sources.work_folder() / "executed")
        except InputError as error:
            raise NotebookError(str(error)) from error
        print("Writing the pages.", flush=True)
        self.texts = {name: _for_the_web(one, solved.get(name)) for name, one in notebooks.items()}
        before = getattr(env, "course_digests", {})
        env.course_digests = {name: _digest(text) for name, text in self.texts.items()}
        return [name for name in self.texts if env.course_digests[name] != before.get(name)]

    def hand_over(self, app: Sphinx, name: str, source: list[str]) -> None:
        source[0] = self.texts.get(name, source[0])

    def unlink(self, app: Sphinx, page: nodes.document) -> None:
        """Keep only the words of a link to a page that is left out."""
        for link in list(page.findall(pending_xref)):
            if link["reftarget"] in self.left_out:
                link.parent.replace(link, link.children[0].children)

    def prepare_folder(self, app: Sphinx, env: Any) -> list[str]:
        """Clear out a site of another shape, add the scripts, and return the pages to write.

        Several folders can be built from one reading, so each notes which reading its pages show.
        """
        if app.builder.format != "html":
            return []
        folder, root, python = Path(app.outdir), Path(app.srcdir), app.config.course_pyodide
        static = sorted([*root.glob("book/_static/**/*.*"), *in_page.WEB.glob("*.js")])
        titles = sorted((name, title.astext()) for name, title in env.titles.items())
        self.shape = _digest(titles, self.selection, python, *map(Path.read_bytes, static))
        self.mark = sources.mark_of(folder, "site")
        try:
            written = json.loads(self.mark.read_bytes())[self.shape]
        except (FileNotFoundError, ValueError, KeyError):
            written = {}
            self.mark.write_bytes(b"")
            for path in [path for pattern in _WRITTEN for path in folder.glob(pattern)]:
                if path.is_file():
                    path.unlink()
        solutions = root / "exercises" / "solutions"
        in_page.add_scripts(folder, python and Path(python), self.selection, solutions)
        return [name for name, read_at in env.all_docs.items() if written.get(name) != read_at]

    def finish(self, app: Sphinx, error: Exception | None) -> None:
        if not error and app.builder.format == "html":
            sources.write_if_changed(self.mark, json.dumps({self.shape: app.env.all_docs}))
        if app._warncount:  # Sphinx would not repeat its warnings about a page that it has read
            Path(app.doctreedir, ENV_PICKLE_FILENAME).unlink(missing_ok=True)


def _configure(app: Sphinx) -> None:
    env: Any = app.env
    # MyST-NB would put a copy of each notebook beside the site's folder.
    env.mystnb_config = env.mystnb_config.copy(output_folder=str(app.doctreedir / "notebooks"))
    gc.set_threshold(200_000)  # or Python keeps searching the pages' millions of nodes for garbage
    for name in _UNDECLARED & app.extensions.keys():
        app.extensions[name].parallel_read_safe = True
    is_safe = all(one.parallel_read_safe for one in app.extensions.values())
    if is_safe and sys.platform == "linux" and cpu_count() > 1:  # forking is not safe on macOS
        app.parallel = min(cpu_count(), _MAX_PROCESSES) + 1  # one of them only hands out pages


def _for_the_web(notebook: NotebookNode, solved: NotebookNode | None) -> str:
    """Pass on each figure's alt text, and make predictions and exercises answerable."""
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = predictions.as_buttons(cell.source)
    for cell in sources.code_cells(notebook):
        for output in cell.outputs:
            if image := image_tag(output):  # Sphinx would lose the alt text of a bare PNG
                output.data = {"text/html": image}
    if solved:
        in_page.embed(notebook, solved)
    return json.dumps(notebook, sort_keys=True)


def _matches(name: str, patterns: list[str]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()
