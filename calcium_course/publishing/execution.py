"""Execute the book's notebooks side by side, and keep the results until they are out of date.

A result is used again if the notebook's code, the recordings at hand, the libraries and every
module of this package that the notebook loaded are as they were. A change to prose alone needs
no execution. One kernel serves several notebooks in turn, as starting it and loading the libraries
takes longer than many of them do.
"""

import ast
import copy
import hashlib
import json
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import nbformat
from joblib import cpu_count
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_core.utils import ensure_event_loop
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from tqdm import tqdm

from calcium_course.errors import InputError
from calcium_course.files import registry
from calcium_course.publishing import sources
from calcium_course.teaching.checking import STRICT_VARIABLE
from calcium_course.teaching.sliders import STATIC_VARIABLE

_LIBRARIES = ("numpy", "scipy", "pandas", "matplotlib", "numba", "pillow", "pyabf", "tifffile")
_LIST_MODULES = (
    "print([m.__file__ for n, m in list(__import__('sys').modules.items()) "
    "if n.partition('.')[0] == 'calcium_course'])"
)
_CELL_TIMEOUT_S = 900
_KERNELS = min(cpu_count(), 6)  # each holds a few hundred MB


# Makes a kernel forget a notebook, and this package, whose modules the next one loads anew.
_START_AFRESH = """
%reset -f
import gc, os, sys
os.chdir({folder!r})
ours = [name for name in sys.modules if name.partition(".")[0] == "calcium_course"]
# Machine code from numba points into its module, which must therefore stay alive.
sys.retired = getattr(sys, "retired", []) + [sys.modules.pop(name) for name in ours]
if "matplotlib" in sys.modules:
    sys.modules["matplotlib"].rcdefaults()
gc.set_threshold(50_000)  # figures are made of many small objects, and drawn faster so
gc.freeze()  # what outlived the reset is libraries, which need not be searched for garbage again
del gc, os, sys, ours
"""


def start_afresh(folder: Path) -> str:
    """Return code that prepares a used kernel for the next notebook, which runs in `folder`."""
    return _START_AFRESH.format(folder=str(folder))


@contextmanager
def _kernel(client: NotebookClient, folder: Path, **variables: str) -> Iterator[None]:
    """Start this very Python, whichever kernel the notebook or the user has named."""
    client.kernel_name = "python3"
    client.km = client.create_kernel_manager()
    client.km.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
    client.extra_arguments = ["--log-level=ERROR"]
    client.record_timing = False
    environment = {
        **os.environ,
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
        STRICT_VARIABLE: "",
        STATIC_VARIABLE: "",
        **variables,
    }
    try:
        with client.setup_kernel(cwd=str(folder), env=environment, cleanup_kc=True):
            yield
    finally:  # nbclient leaves the thread's event loop open, with its sockets
        if not (loop := ensure_event_loop()).is_running():
            loop.close()


def run_in_kernel(client: NotebookClient, folder: Path) -> None:
    """Execute the client's notebook in a kernel of its own."""
    with _kernel(client, folder):
        client.execute(cleanup_kc=False)


def side_by_side() -> ThreadPoolExecutor:
    """Return a pool with one thread for each kernel that may run at once."""
    return ThreadPoolExecutor(_KERNELS)


def execute_all(notebooks: dict[str, NotebookNode], cache: Path) -> None:
    """Fill in the outputs of all notebooks, executing only those that are out of date."""
    stale = [name for name, notebook in notebooks.items() if not _recall(name, notebook, cache)]
    print(f"{len(stale)} of {len(notebooks)} notebooks need to be executed.", flush=True)
    if not stale:
        return
    import matplotlib.font_manager  # noqa: F401  (builds the font cache once, off the pages)

    def work() -> None:
        client = NotebookClient(nbformat.v4.new_notebook(), timeout=_CELL_TIMEOUT_S)
        client.coalesce_streams = True
        with _kernel(client, Path(scratch), **{STATIC_VARIABLE: "1"}):
            for name in waiting:
                _execute(name, notebooks[name], client, Path(tempfile.mkdtemp(dir=scratch)), cache)
                bar.update()

    waiting = iter(stale)
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        tqdm(total=len(stale), desc="Executing", unit="notebook") as bar,
        side_by_side() as pool,
    ):
        try:
            for job in as_completed([pool.submit(work) for _ in stale[:_KERNELS]]):
                job.result()
        finally:
            stale.clear()  # after a failure or Ctrl+C, no other notebook is begun


def _execute(
    name: str, notebook: NotebookNode, client: NotebookClient, folder: Path, cache: Path
) -> None:
    client.nb = running = copy.deepcopy(notebook)
    first, last = map(nbformat.v4.new_code_cell, (start_afresh(folder), _LIST_MODULES))
    running.cells = [first, *running.cells, last]
    try:
        for index, cell in enumerate(running.cells):
            client.execute_cell(cell, index)
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        plain = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
        raise InputError(f"{name} failed.\n{plain}") from error
    modules = ast.literal_eval(running.cells.pop().outputs[0].text)
    record = {
        "modules": modules,
        "fingerprint": _fingerprint(notebook, modules),
        "outputs": [cell.outputs for cell in sources.code_cells(running)[1:]],
    }
    sources.write_if_changed(_record_path(name, cache), json.dumps(record))
    _fill(notebook, record["outputs"])


def _recall(name: str, notebook: NotebookNode, cache: Path) -> bool:
    try:
        record = json.loads(_record_path(name, cache).read_bytes())
        if record["fingerprint"] != _fingerprint(notebook, record["modules"]):
            return False
    except FileNotFoundError:  # never executed, or one of its modules is gone
        return False
    _fill(notebook, record["outputs"])
    return True


def _fill(notebook: NotebookNode, outputs: Any) -> None:
    for cell, shown in zip(sources.code_cells(notebook), outputs, strict=True):
        cell.outputs = nbformat.from_dict(shown)


def _record_path(name: str, cache: Path) -> Path:
    recordings = hashlib.sha256(repr(sorted(registry.available())).encode()).hexdigest()
    return cache / recordings[:12] / f"{name}.json"


def _fingerprint(notebook: NotebookNode, modules: list[str]) -> str:
    code = [cell.source for cell in sources.code_cells(notebook)]
    libraries = [sys.version, str(sources.PACKAGE), *map(version, _LIBRARIES)]
    folders = {Path(module).parent for module in modules}
    tables = [path for at in folders for path in at.iterdir() if path.suffix in (".csv", ".json")]
    digest = hashlib.sha256(repr((code, libraries)).encode())
    for path in sorted({*map(Path, modules), *tables}):
        digest.update(path.read_bytes())
    return digest.hexdigest()
