"""The drawings, the front page's cells, and the field of view of chapter 0."""

import re

import numpy as np
import pytest

from calcium_course.errors import InputError
from calcium_course.files.field_of_view import read_field_of_view
from calcium_course.publishing import sources

DRAWINGS = sorted(sources.BOOK.glob("pictures/*.svg"))
LABELS = """() => [...document.querySelectorAll('text')].map(text => {
  const {left, right, top, bottom} = text.getBoundingClientRect();
  const size = parseFloat(getComputedStyle(text).fontSize) * text.getScreenCTM().a;
  return {words: text.textContent, size, left, right, top, bottom};
})"""
WITH_CAPTION = re.compile(r"^!\[[^\]]{40,}\]\(pictures/(\w+\.svg)\)\n\n\*[^*]+\*$", re.M)


@pytest.fixture(scope="module")
def tab(browser):
    return browser.new_page(offline=True)


@pytest.mark.parametrize("path", DRAWINGS, ids=lambda path: path.stem)
def test_labels_can_be_read_on_a_phone(tab, path):
    style = "<style>body {margin: 0} svg {width: 328px; height: auto}</style>"
    tab.set_content(style + path.read_text("utf-8"))
    labels, height = tab.evaluate(LABELS), tab.locator("svg").bounding_box()["height"]
    assert labels
    for label in labels:
        assert label["size"] > 10.5, label
        assert 0 <= label["left"] < label["right"] <= 328, label
        assert 0 <= label["top"] < label["bottom"] <= height, label


def test_the_front_page_plays_and_its_noise_is_that_of_photons(browser):
    tab = browser.new_page(offline=True)
    tab.set_content('<div id="flashing-cells"></div>')
    tab.add_script_tag(path=sources.BOOK / "_static" / "landing.js")
    image = "document.querySelector('canvas').toDataURL()"
    tab.wait_for_function(f"first => {image} != first", arg=tab.evaluate(image))
    tab.get_by_role("button", name="Pause").click()
    paused = tab.evaluate(image)
    tab.wait_for_timeout(300)
    assert tab.evaluate(image) == paused

    def noise(position):
        tab.locator("input").fill(position)
        points = tab.locator("polyline").first.get_attribute("points")
        return np.median(np.abs(np.diff(np.array(points.split(","), float)[1::2])))

    assert noise("0") / noise("2") == pytest.approx(10**0.5, rel=0.3)  # a tenth of the photons
    assert tab.locator("output").inner_text().startswith("Light: 100 photons")
    tab.close()


def test_the_field_of_view_is_rebuilt_from_its_pickles(tmp_path):
    ops, stat = tmp_path / "ops.npy", tmp_path / "stat.npy"
    image = np.asfortranarray(np.arange(6, dtype=">f4").reshape(2, 3))
    pixels = [([0, 0], [0, 1]), ([0, 1], [1, 2])]
    np.save(ops, {"meanImg": image, "fs": 5})
    np.save(stat, [{"ypix": np.array(y), "xpix": np.array(x)} for y, x in pixels])
    read, rois = read_field_of_view(ops, stat)
    assert read.tolist() == image.tolist()
    assert rois.tolist() == [[1, 1, 0], [0, 0, 2]]

    np.save(ops, {"meanImg": image[:1]})
    with pytest.raises(InputError, match="from one plane"):
        read_field_of_view(ops, stat)
    with pytest.raises(InputError, match="with a mean image"):
        read_field_of_view(stat, ops)


@pytest.mark.parametrize("chapter", sources.chapters(), ids=lambda path: path.stem)
def test_a_chapter_opens_with_a_drawing_and_describes_each(chapter):
    text = chapter.read_text("utf-8")
    assert WITH_CAPTION.search(text.partition("```{code-cell}")[0])
    names = WITH_CAPTION.findall(text)
    assert len(names) == text.count("(pictures/"), "a drawing lacks its alt text or its caption"
    assert set(names) <= {path.name for path in DRAWINGS}
