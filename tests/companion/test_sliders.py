"""The rainy-day sliders of chapter 1 and of the sliders' page, in Chromium."""

import re
from itertools import combinations

import pytest
from playwright.sync_api import expect
from scipy.stats import binom

from ldcore.models import Binomial
from tests.companion.test_browser import SITE, address, browser, readout, tab, visit  # noqa: F401

# ruff: noqa: F811  (the fixtures are imported)
pytestmark = pytest.mark.slow

RAIN = Binomial(r_inf=0.25, c=0)
CHAPTER = "notebooks/large_deviations"


def test_the_tangent_follows_keys_and_taps_without_a_server(tab):
    tab.goto((SITE / f"{CHAPTER}.html").as_uri())
    explorer = tab.locator("#explore-tangent")
    slider = explorer.get_by_role("slider", name="q")

    def agrees(q):
        mean = RAIN.mean(q)
        return readout(explorer) == pytest.approx([mean, -RAIN.scgf(q), RAIN.rate(mean)], abs=6e-4)

    slider.press("ArrowRight")
    assert agrees(1.1)
    explorer.get_by_label("Increase N").tap()
    assert agrees(1.1)
    slider.press("Home")
    explorer.get_by_label("Increase q").tap()
    assert agrees(-2.9)


def test_the_drawn_tangent_touches_the_drawn_curve(tab):
    visit(tab, CHAPTER)
    panel = tab.locator("#explore-tangent svg").last
    for key in ("ArrowLeft", "Home", "End"):
        tab.get_by_role("slider", name="q").press(key)
        curve, ((x0, y0), (x1, y1)) = (
            [tuple(map(float, pair.split())) for pair in path.get_attribute("d")[1:].split("L")]
            for path in (panel.locator(".limit"), panel.locator(".accent"))
        )
        gap = min(y0 + (y1 - y0) * (x - x0) / (x1 - x0) - y for x, y in curve)
        assert gap == pytest.approx(0, abs=0.3)  # pixels


def test_paper_gets_the_figure_in_place_of_the_slider(tab):
    visit(tab, CHAPTER)
    expect(tab.locator("#explore-tangent .readout")).to_be_visible()
    tab.emulate_media(media="print")
    expect(tab.locator("#explore-tangent")).to_be_hidden()
    expect(tab.locator("#fig-ld-tangents img")).to_be_visible()


def test_the_chance_of_a_wet_period(tab):
    visit(tab, "book/explore")
    explorer = tab.locator("#explore-chance")
    odds = float(f"{1 / binom.pmf(10, 20, 0.25):.2g}")
    expect(explorer).to_contain_text(f"10 of 20 days: one in {odds:.0f}.")
    explorer.get_by_role("slider", name="N").press("End")
    digits, power = f"{1 / binom.pmf(200, 400, 0.25):.1e}".split("e+")
    assert f"{digits} × 10<sup>{power}</sup>" in explorer.locator(".readout").inner_html()
    assert readout(explorer)[1:] == pytest.approx(
        [-binom.logpmf(200, 400, 0.25) / 400, RAIN.rate(0.5)], abs=6e-4
    )


def test_the_curves_stand_out_in_both_themes(tab):
    visit(tab, CHAPTER)

    def brightness(selector, style):
        color = tab.locator(selector).first.evaluate(f"e => getComputedStyle(e).{style}")
        return sum(map(float, re.findall(r"[\d.]+", color)[:3])) / 3

    for theme in ("light", "dark"):
        tab.evaluate(f"document.documentElement.dataset.theme = '{theme}'")
        paper = brightness("body", "backgroundColor")
        for line in ("curve", "limit", "accent"):
            assert abs(brightness(f".explorer .{line}", "stroke") - paper) > 100, (theme, line)


def test_controls_and_pictures_agree_after_going_back(browser, address):
    # A tab of its own: the usual one has no cache, and then Chromium does not restore the sliders.
    tab = browser.new_page(base_url=address, reduced_motion="reduce")
    tab.set_default_timeout(120_000)

    def state():
        expect(tab.locator("#explore-size .readout")).not_to_be_empty(timeout=60_000)
        parts = tab.locator(".explorer:not(.lab) :is(svg, .readout), .explorer label")
        return parts.evaluate_all("all => all.map(part => part.innerHTML)")

    visit(tab, "book/explore")
    state()
    tab.get_by_label("Zoom in").check()
    for slider in tab.get_by_role("slider").all():
        slider.press("Home")
    tab.locator("article a[href*='notebooks/']").first.click()
    tab.wait_for_url("**/notebooks/**")
    tab.go_back()
    shown = state()
    for control in tab.locator(".explorer input").all():
        control.dispatch_event("input")  # draws again, from what the controls now say
    redrawn = state()
    tab.close()
    assert redrawn == shown


def test_the_zoom_never_shows_an_empty_panel(tab):
    visit(tab, "book/explore")
    explorer = tab.locator("#explore-bias")
    explorer.get_by_label("Zoom in").check()
    steps = [("q", "ArrowRight"), ("q", "End"), ("N", "End"), ("c", "Home"), ("q", "Home")]
    for name, key in steps:
        explorer.get_by_role("slider", name=name).press(key)
        height = explorer.locator("#bias-distribution .curve").evaluate("e => e.getBBox().height")
        assert height > 100, (name, key)  # of the panel's 174


def test_no_two_labels_touch(tab):
    tab.emulate_media(reduced_motion="reduce")  # so that the lab holds still
    visit(tab, "book/explore")
    tab.get_by_label("Zoom in").check()
    labels = """svg => [...svg.querySelectorAll('text')].map(
        text => ({name: text.textContent, ...text.getBoundingClientRect().toJSON()}))"""

    def touch(a, b):
        beside = max(a["left"] - b["right"], b["left"] - a["right"])
        above = max(a["top"] - b["bottom"], b["top"] - a["bottom"])
        return beside < 2 and above < 0

    for explorer in tab.locator(".explorer").all():
        for key in ("Home", "End"):
            for slider in explorer.get_by_role("slider").all():
                slider.press(key)
                for svg in explorer.locator("svg").all():
                    pairs = combinations(svg.evaluate(labels), 2)
                    assert not [(a["name"], b["name"]) for a, b in pairs if touch(a, b)]
