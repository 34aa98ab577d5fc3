"""The built site and slides, opened from file:// in a real browser."""

import re
import shutil
from contextlib import contextmanager

import pytest

from calcium_course.publishing import sources
from calcium_course.publishing.plain import plain_markdown
from calcium_course.publishing.site import build_site
from calcium_course.publishing.slides import build_slides

CHAPTERS = [path.stem for path in sources.chapters()]
PAGES = [f"book/{path.stem}" for path in sorted(sources.BOOK.glob("*.md"))]
PAGES += [f"book/api/{path.stem}" for path in sorted(sources.BOOK.glob("api/*.md"))]
PAGES += [f"exercises/{path.stem}" for path in sources.exercises()]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A copy of the usual build, if there is one, brought up to date."""
    folder, usual = tmp_path_factory.mktemp("site"), sources.ROOT / "_build/html"
    if sources.mark_of(usual, "site").exists():
        shutil.copytree(usual, folder, dirs_exist_ok=True)
    return build_site(folder).parent


@pytest.fixture(scope="module")
def decks(tmp_path_factory):
    return build_slides(tmp_path_factory.mktemp("slides"), sources.chapters()).parent


@pytest.fixture(scope="module")
def tab(browser):
    """One tab without a network, as a new one would compile the theme's scripts anew."""
    tab = browser.new_page(offline=True)
    tab.faults = faults = []
    tab.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))
    tab.on("requestfailed", lambda r: "ABORTED" in r.failure or faults.append(r.url))
    tab.on("pageerror", lambda error: "THEBE_JS_URL" in str(error) or faults.append(str(error)))
    yield tab
    tab.close()


@contextmanager
def opened(tab, path, width, height):
    """Open a page offline, and afterwards make sure that it needed nothing and broke nothing."""
    tab.faults.clear()
    tab.set_viewport_size({"width": width, "height": height})
    tab.goto(path.as_uri())
    tab.evaluate("async () => { await window.MathJax?.startup?.promise }")
    yield
    assert tab.locator("mjx-merror, mjx-mtext[style*='red']").count() == 0
    assert tab.faults == []


# Each question to the browser is slow, so the page itself notes the picture after every key.
WATCH = """slider => {
  const picture = slider.closest(".explorer").querySelector("img"), start = slider.value, seen = [];
  slider.addEventListener("keyup", () => seen.push(picture.src));
  slider.focus({preventScroll: true});
  return {
    steps: Number(slider.max),
    async box() {
      await picture.decode();
      picture.scrollIntoView({block: "center", behavior: "instant"});
      const {x, y, width, height} = picture.getBoundingClientRect();
      return {x, y, width, height};
    },
    changes() {
      slider.value = start;
      slider.dispatchEvent(new Event("input", {bubbles: true}));
      return seen.slice(1).map((src, step) => src !== seen[step]);
    },
  };
}"""


def move_sliders(tab, within):
    """Step each slider through its range by keyboard, and see the picture change each time."""
    for slider in tab.locator(f"{within} .explorer input").all():
        watch = slider.evaluate_handle(WATCH)
        steps = watch.evaluate("watch => watch.steps")
        on_screen = []
        for keys in (["Home"], ["ArrowRight"] * steps):
            for key in keys:
                tab.keyboard.press(key)
            on_screen.append(tab.screenshot(clip=watch.evaluate("watch => watch.box()")))
        assert on_screen[0] != on_screen[1]
        assert watch.evaluate("watch => watch.changes()") == [True] * steps


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_small_and_clean(site, name):
    text = (site / f"{name}.html").read_text("utf-8")
    assert len(text.encode()) < 5_000_000
    assert 'class="output stderr' not in text
    assert not re.search(r'<img(?![^>]* alt="[^"])', text), "a picture has no alt text"
    assert str(sources.ROOT) not in text
    if name.startswith("book/") and name[5:] in CHAPTERS:
        assert text.count('class="explorer"') >= 2


@pytest.mark.parametrize("name", PAGES)
def test_a_page_works_offline_on_a_phone(tab, site, name):
    with opened(tab, site / f"{name}.html", 380, 800):
        assert tab.locator("details[open].sd-dropdown").count() == 0
        assert tab.locator("article .math:not(:has(mjx-container))").count() == 0
        move_sliders(tab, "article")
        tab.evaluate("document.querySelectorAll('article details').forEach(d => d.open = true)")
        assert tab.evaluate("document.documentElement.scrollWidth") <= 380


def test_the_front_page_opens_and_its_phone_menu_leads_on(browser, site):
    tab = browser.new_page(viewport={"width": 380, "height": 800}, offline=True)
    tab.goto((site / "index.html").as_uri())
    tab.wait_for_url("**/book/index.html")
    tab.locator("button.primary-toggle:visible").click()
    tab.get_by_role("link", name="0. Start here").first.click()
    tab.wait_for_url("**/00_start.html")
    assert tab.title().startswith("0. Start here")


@pytest.mark.parametrize("chapter", sources.chapters(), ids=lambda path: path.stem)
def test_equations_have_the_numbers_of_the_notebook(site, chapter):
    text = chapter.read_text("utf-8")
    in_notebook = re.findall(r"\\tag\{(\d+)\}", plain_markdown([text], lambda _: None)[0])
    page = (site / f"book/{chapter.stem}.html").read_text("utf-8")
    assert re.findall(r'class="eqno">\((.*?)\)', page) == in_notebook


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_slides_fit_a_projector_and_their_sliders_work(tab, decks, chapter):
    with opened(tab, decks / f"{chapter}.html", 1280, 720):
        tab.locator(".reveal.ready").wait_for()
        assert tab.locator(".explorer").count() > 0
        content = tab.locator("section.present .content")
        for number in range(tab.locator("section").count()):
            index, zoom, text = content.evaluate(
                "content => [Reveal.getIndices().h, content.style.zoom || 1, content.innerText]"
            )
            assert index == number
            assert not re.search(r"\\\(|\\\[|:::|\$|\{\{", text), number
            assert float(zoom) > 0.79, number
            move_sliders(tab, "section.present")
            tab.keyboard.press("PageDown")


def test_a_deck_prints_a_page_per_slide(tab, decks):
    with opened(tab, decks / f"{CHAPTERS[6]}.html", 1280, 720):
        tab.get_by_role("link", name="Version to print").click()
        tab.locator(".pdf-page").first.wait_for()
        pages = re.findall(rb"/Type /Page\b", tab.pdf(prefer_css_page_size=True))
        assert len(pages) == tab.locator("section").count() > 10


def test_the_presenter_sees_the_notes_and_moves_the_halls_slider(tab, decks):
    from playwright.sync_api import expect

    with opened(tab, decks / f"{CHAPTERS[0]}.html", 1280, 720):
        tab.locator(".reveal.ready").wait_for()
        tab.evaluate(
            "Reveal.slide(Reveal.getSlides().findIndex(s => s.querySelector('.explorer')))"
        )
        with tab.expect_popup() as popup:
            tab.keyboard.press("s")
        notes = tab.locator("section.present .notes").text_content()
        expect(popup.value.locator(".speaker-controls-notes")).to_contain_text(
            notes, timeout=60_000
        )
        slider = tab.locator("section.present input").first
        position = "1" if slider.input_value() == "0" else "0"
        view = popup.value.frame_locator("#current-slide iframe")
        view.locator("section.present input").first.fill(position)
        expect(slider).to_have_value(position)
