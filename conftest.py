"""Collect the MyST notebooks for nbval, and find what some tests need."""

import gc
import shutil

import pytest
from nbval.plugin import IPyNbFile

from calcium_course.files import registry
from calcium_course.publishing.execution import start_afresh
from calcium_course.publishing.sources import read_notebook
from calcium_course.teaching.checking import STRICT_VARIABLE

gc.set_threshold(50_000)  # figures are made of many small objects, and drawn faster so
KERNELS = {}  # by the value of STRICT_VARIABLE; starting one takes longer than most notebooks


class MystNotebook(IPyNbFile):
    """A .md notebook, run cell by cell. In a solved one, every check must say "correct"."""

    def collect(self):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("nbformat.read", lambda *_, **__: read_notebook(self.path))
            return list(super().collect())

    def setup(self):
        self.strict = "1" if self.path.parent.name == "solutions" else ""
        self.kernel = KERNELS.pop(self.strict, None)
        if self.kernel is None:
            with pytest.MonkeyPatch.context() as patch:
                patch.setenv(STRICT_VARIABLE, self.strict)
                super().setup()
        request = self.kernel.execute_cell_input(start_afresh(self.path.parent))
        self.kernel.await_idle(request, timeout=120)

    def teardown(self):
        if self.kernel.is_alive() and not self.timed_out:
            KERNELS[self.strict] = self.kernel
        else:
            super().teardown()


def pytest_sessionfinish():
    for kernel in KERNELS.values():
        kernel.stop()


def pytest_collect_file(file_path, parent):
    if file_path.match("[0-9][0-9]_*.md"):
        return MystNotebook.from_parent(parent, path=file_path)
    return None


def pytest_collection_modifyitems(items):
    """Start the longest files first, so that no worker is left alone with one at the end."""
    first = ("test_site", "test_exercise_pages", "test_wheel")
    items.sort(key=lambda item: item.path.stem not in first)


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return _refuse_skip((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _refuse_skip((yield), collector.config)


def _refuse_skip(report, config):
    if report.skipped and config.getoption("--no-skips"):
        report.outcome = "failed"
        report.longrepr = f"No skips are allowed: {report.longrepr}"
    return report


@pytest.fixture(scope="module", autouse=True)
def no_garbage(request):
    """What an earlier module left open would warn at any moment, and spoil a count of warnings."""
    if request.path.name.startswith("test_"):
        gc.collect()
        gc.freeze()  # so that the next collection need not search the libraries again


@pytest.fixture(scope="session")
def recordings():
    """The folder of the real recordings."""
    if not all(registry.find(entry.name) for entry in registry.recordings() if entry.default):
        pytest.skip("needs the real recordings: run `calcium-course fetch`")
    return registry.data_folder()


@pytest.fixture(scope="session")
def cases():
    """The folder of small inputs in the layouts of users' files, beside that of the recordings."""
    folder = registry.data_folder().with_name("cases")
    if not folder.is_dir():
        pytest.skip("needs the folder of cases beside CALCIUM_COURSE_DATA")
    return folder


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium, from the PATH."""
    from playwright.sync_api import sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)
