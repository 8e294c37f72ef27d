"""The teachers' slides, in Chromium."""

import io
import re

import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from tests.companion.test_browser import DECKS, DESKTOP, address, browser, tab, visit  # noqa: F401

# ruff: noqa: F811  (the fixtures are imported)
pytestmark = pytest.mark.slow

OVERFLOWING = """slides => slides.filter(slide => {
    const frame = slide.getBoundingClientRect();
    const top = slide.querySelector("h1, h2").getBoundingClientRect().bottom;
    return [...slide.querySelectorAll(".slide-text, img, mjx-math")].some(part => {
        const box = part.getBoundingClientRect();
        return box.top < top - 1 || box.bottom > frame.bottom || box.right > frame.right;
    });
}).map(slide => slide.id)"""


def test_the_guide_links_to_a_deck_for_each_class(tab):
    visit(tab, "book/teaching")
    classes = tab.locator("article section[id^=class-]")
    assert classes.count() == len(DECKS) == 4
    for section, deck in zip(classes.all(), DECKS, strict=True):
        expect(section.locator(f"a[href='{deck.removeprefix('book/')}.html']")).to_have_count(1)


@pytest.mark.parametrize("deck", DECKS)
def test_each_slide_fits_the_screen_and_one_sheet(tab, deck):
    tab.set_viewport_size(DESKTOP)
    visit(tab, deck)
    slides = tab.locator(".slide")
    assert tab.locator(".slide-figure img[src$='.svg']").count() >= 5
    assert not slides.evaluate_all(OVERFLOWING)
    tab.get_by_role("button", name="Present").click()
    assert not slides.evaluate_all(OVERFLOWING)
    sheets = PdfReader(io.BytesIO(tab.pdf(prefer_css_page_size=True))).pages
    assert len(sheets) == slides.count()
    for number, sheet in enumerate(sheets, start=1):
        assert sheet.mediabox.width > sheet.mediabox.height
        assert f"{number}/{len(sheets)}" in sheet.extract_text().replace(" ", "")


def test_presenting_by_keyboard(tab):
    tab.set_viewport_size(DESKTOP)
    visit(tab, DECKS[0])
    shown, count = tab.locator(".slide:visible"), tab.locator(".slide").count()
    tab.get_by_role("button", name="Present").press("Enter")
    steps = [("ArrowLeft", 1), ("End", count), ("Home", 1), ("Space", 2), ("PageDown", 3)]
    for key, number in steps:
        tab.keyboard.press(key)
        expect(shown).to_have_attribute("data-number", f"{number} / {count}")
    shown.locator(".slide-figure a").press("Enter")
    expect(tab).to_have_url(re.compile(r"notebooks/.*#fig-"))
    tab.go_back()
    expect(shown).to_have_attribute("data-number", f"3 / {count}")
    tab.keyboard.press("Escape")
    expect(shown).to_have_count(count)
