"""The built site, in Chromium."""

import base64
import io
import os
import re
import shutil
import threading
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit
from xml.etree import ElementTree

import nbformat
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgba_array
from matplotlib.image import imread, imsave
from playwright.sync_api import expect, sync_playwright
from scipy.special import logsumexp, softmax

from ldcore.companion.contents import pages, sources
from ldcore.models import ErdosRenyi

pytestmark = pytest.mark.slow

SITE = Path(os.environ.get("LDCORE_TEST_SITE", sources() / "_build/html")).resolve()
DECKS = sorted(f"book/slides/{path.stem}" for path in sources().glob("book/slides/*.md"))
PAGES = sorted(
    {page.name for page in pages(sources())}
    | set(DECKS)
    | {f"sweep/runs/{path.stem}" for path in SITE.glob("sweep/runs/*.html")}
)
PHONE, DESKTOP = {"width": 360, "height": 740}, {"width": 1280, "height": 900}
DEBRIS = re.compile(r"\d+%\||it/s\]|\w+Warning:|Traceback \(|<[\w. ]+ at 0x|<Figure size|<Axes")
LOCAL_PATH = re.compile(
    rf"(?<![\w.])/(?:tmp|home|root|Users)/|site-packages|{re.escape(str(sources()))}/"
)
RAW_MARKUP = re.compile(r"\$[^$\s][^$]*\$|\\\(|\\\[|\\[a-z]+\{|\{[a-z:]+\}`|```")
SMALLEST_FORMULA, SMALLEST_LEGEND = 10, 8  # font sizes in pixels, on a screen 390 wide
# For each formula: its text, how far it overflows, and its font size.
FORMULAS = """async () => {
    await document.fonts.ready;
    for (let frame = 0; frame < 4; frame++) await new Promise(requestAnimationFrame);
    const formulas = document.querySelectorAll("article mjx-container:not(table *) > mjx-math");
    return [...formulas].map(e => [
        e.parentNode.textContent,
        e.getBoundingClientRect().right - e.closest("p, li, dd, div").getBoundingClientRect().right,
        parseFloat(getComputedStyle(e).fontSize),
    ]);
}"""
DRAWING = """[e.id, e.querySelector("a[href$='.svg']").href, e.querySelector("img").width]"""
# The blocks of code and the tables that are wider than their place, once the sidebar is at rest.
CUT_OFF = """async () => {
    await Promise.allSettled(document.getAnimations().map(animation => animation.finished));
    for (let frame = 0; frame < 4; frame++) await new Promise(requestAnimationFrame);
    return [...document.querySelectorAll("article :is(.highlight pre, table)")]
        .filter(e => e.checkVisibility() && e.scrollWidth > e.parentNode.clientWidth + 1)
        .map(e => e.textContent.trim().slice(0, 80));
}"""
PAPER = {"width": 700, "height": 1000}  # A4, less its margins


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def browser():
    missing = pytest.fail if os.environ.get("CI") else pytest.skip
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        missing("chromium is not on PATH")
    if not (SITE / "index.html").is_file():
        missing("there is no built site: run `make book`, or set LDCORE_TEST_SITE")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])


@pytest.fixture(scope="module")
def address():
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=SITE)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture
def tab(browser, address):
    """A phone's tab. It blocks outside requests, and fails the test on one, or on any error."""
    context = browser.new_context(base_url=address, viewport=PHONE, has_touch=True)
    context.set_default_timeout(120_000)
    tab, problems = context.new_page(), []

    def block(route):
        problems.append(f"outside request: {route.request.url}")
        route.abort()

    context.route(re.compile(rf"^(?!{re.escape(address)}|file:)"), block)
    tab.on("response", lambda r: problems.append(f"{r.status}: {r.url}") if r.status >= 400 else 0)
    tab.on("pageerror", lambda error: problems.append(error.message))
    yield tab
    context.close()
    assert not problems


def visit(tab, name):
    tab.goto(f"{name}.html")
    tab.evaluate("async () => { await window.MathJax?.startup?.promise; }")


@cache
def anchors(path):
    return set(re.findall(r'\bid="([^"]+)"', path.read_text(encoding="utf-8")))


def leads_somewhere(url):
    parts = urlsplit(url)
    path = SITE / unquote(parts.path).lstrip("/")
    return path.is_file() and (not parts.fragment or unquote(parts.fragment) in anchors(path))


@pytest.mark.parametrize("name", PAGES)
def test_page(tab, address, name):
    visit(tab, name)

    def each(selector, expression):
        return tab.eval_on_selector_all(selector, f"all => all.map(e => {expression})")

    tab.evaluate("document.querySelectorAll('article details').forEach(e => e.open = true)")
    images = each("article img", "[e.src, e.alt, e.naturalWidth]")
    links = {url for url in each("a[href]", "e.href") if url.startswith(address)}
    article = tab.locator("article.bd-article").first
    prose = article.evaluate(
        """article => {
            const copy = article.cloneNode(true);
            copy.querySelectorAll('pre, code, script, mjx-container').forEach(e => e.remove());
            return copy.textContent;
        }"""
    )
    found = {
        "unrendered math": each(".math:not(:has(mjx-container))", "e.textContent"),
        # MathJax sets an unknown command in red.
        "math errors": each("mjx-merror, mjx-mtext[style*=red]", "e.parentNode.outerHTML"),
        "raw markup": RAW_MARKUP.findall(prose),
        "missing images": [source for source, _, width in images if not width],
        # Without alt text, Sphinx puts the file's name there.
        "no alt text": [source for source, alt, _ in images if not alt or alt.endswith(".png")],
        "broken links": [url for url in links if not leads_somewhere(url)],
        "debris": DEBRIS.findall("\n".join(each(".cell_output", "e.textContent"))),
        "standard error": each(".stderr", "e.textContent"),
        "local paths": LOCAL_PATH.findall(article.text_content()),
        "figures without files": each(
            "figure:not(:has(a[href$='.csv']):has(a[href$='.svg'])):is(.cell_output *)", "e.id"
        ),
        "sideways scroll": tab.evaluate(
            "[document.documentElement, document.querySelector('.bd-article-container')]"
            ".map(e => e.scrollWidth - e.clientWidth).filter(excess => excess > 1)"
        ),
    }
    tab.set_viewport_size({"width": 390, "height": 844})
    formulas = tab.evaluate(FORMULAS)
    found["formulas cut off"] = [text for text, excess, _ in formulas if excess > 1]
    found["formulas too small"] = [text for text, _, size in formulas if size < SMALLEST_FORMULA]
    drawings = "figure:has(a[href$='.svg'])"
    for name, url, width in each(drawings, DRAWING):
        if legend_size(url, width) < SMALLEST_LEGEND:
            found.setdefault("legends too small", []).append(name)
    found["cut off on a phone"] = tab.evaluate(CUT_OFF)
    tab.set_viewport_size(DESKTOP)
    found["cut off on a desktop"] = tab.evaluate(CUT_OFF)
    tab.set_viewport_size(PAPER)
    tab.emulate_media(media="print")
    found["cut off on paper"] = tab.evaluate(CUT_OFF)
    assert not {problem: cases for problem, cases in found.items() if cases}


def legend_size(url, width):
    """The font size of a figure's legends in pixels, when the figure is shown `width` wide."""
    svg = ElementTree.parse(SITE / urlsplit(url).path.lstrip("/")).getroot()
    legends = [group for group in svg.iter() if group.get("id", "").startswith("legend_")]
    texts = [g for legend in legends for g in legend.iter() if g.get("id", "").startswith("text_")]
    scales = [
        re.search(r"scale\(([\d.]+)", text[-1].get("transform"))[1] for text in texts if len(text)
    ]
    points = min((100 * float(scale) for scale in scales), default=np.inf)
    return points * width / float(svg.get("width").removesuffix("pt"))


def test_a_formula_too_wide_for_a_phone_shrinks_to_fit(tab):
    visit(tab, "notebooks/large_deviations")
    tab.evaluate(
        """async () => {
            const wide = `<div class="math" id="wide">\\\\[${"a + ".repeat(20)}b\\\\]</div>`;
            document.querySelector("article section").insertAdjacentHTML("beforeend", wide);
            await MathJax.typesetPromise([document.querySelector("#wide")]);
        }"""
    )
    _, excess, size = tab.evaluate(FORMULAS)[-1]
    assert excess <= 1 and size < SMALLEST_FORMULA


def test_a_figures_numbers_can_be_downloaded(tab):
    visit(tab, "notebooks/graphs_supercritical")
    links = tab.eval_on_selector_all("figcaption a[href$='.csv']", "all => all.map(e => e.href)")
    tables = [pd.read_csv(SITE / urlsplit(url).path.lstrip("/")) for url in links]
    assert tables and all(table.y.notna().any() for table in tables)
    rates = pd.concat(tables).query("y_label == '$I(s)$'")
    exact = rates[rates.label.isin(["exact"])].dropna(subset="y")
    assert len(exact) > 20
    assert exact.y.to_numpy() == pytest.approx(ErdosRenyi(c=2).rate(exact.x.to_numpy()), abs=1e-6)
    assert set(rates.reliable.dropna()) == {True, False} and (rates.y_error > 0).any()


def luminance(colour):
    """As the WCAG define it, of sRGB values between 0 and 1."""
    linear = np.where(colour <= 0.04045, colour / 12.92, ((colour + 0.055) / 1.055) ** 2.4)
    return linear @ [0.2126, 0.7152, 0.0722]


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_figures_and_captions_stand_on_the_pages_own_ground(tab, theme):
    tab.set_viewport_size(DESKTOP)
    visit(tab, "notebooks/binomial")
    tab.evaluate("theme => document.documentElement.dataset.theme = theme", theme)
    grounds = []
    for selector in ("figure img", "figcaption", "article h1"):
        picture = imread(io.BytesIO(tab.locator(selector).first.screenshot()))
        shades = luminance(picture[..., :3])
        grounds.append(ground := np.median(shades))
        ink = shades.max() if theme == "dark" else shades.min()
        assert (max(ink, ground) + 0.05) / (min(ink, ground) + 0.05) > 9, selector
    assert np.ptp(grounds) < 0.01


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_every_curve_and_band_of_every_figure_stands_out(tab, theme):
    tables = {path.stem: pd.read_csv(path) for path in SITE.glob("_downloads/*/fig-*.csv")}
    drawn = pd.concat(tables, names=["figure"]).reset_index().dropna(subset="colour")
    drawn["area"] = drawn["style"].isin(["band", "outline"])
    drawn = drawn.drop_duplicates(["colour", "area"])
    assert (drawn["style"] == "band").any()
    # One picture with a stripe of each colour, shown as a figure is. The last one is white.
    stripes = to_rgba_array([*drawn.colour, "white"])[:, None].repeat(5, axis=0).repeat(99, axis=1)
    imsave(png := io.BytesIO(), stripes)
    tab.set_viewport_size({"width": 1280, "height": len(stripes) + 400})  # so nothing scrolls
    visit(tab, "book/install")
    tab.evaluate("theme => document.documentElement.dataset.theme = theme", theme)
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    figure = f'<figure><img src="{source}"></figure>'
    tab.evaluate("html => document.querySelector('article').innerHTML = html", figure)
    tab.evaluate("document.querySelector('article img').decode()")
    picture = imread(io.BytesIO(tab.locator("article img").screenshot()))
    *shades, ground = luminance(picture[2 : len(stripes) : 5, 50, :3]) + 0.05
    drawn["contrast"] = np.maximum(shades, ground) / np.minimum(shades, ground)
    faint = drawn[drawn.contrast < np.where(drawn.area, 1.3, 2)]
    assert not faint[["figure", "style", "colour", "contrast"]].to_numpy().tolist()


def test_a_stacked_table_names_every_value(tab):
    visit(tab, "book/install")
    wide = pd.DataFrame([{f"size_{n}": 1000 + n for n in range(8)}]).to_html(index=False)
    tab.evaluate("html => document.querySelector('article').innerHTML = html", wide)
    tab.set_viewport_size({"width": 390, "height": 844})
    expect(tab.locator("article table")).to_have_class(re.compile("stacked"), timeout=30_000)
    assert tab.locator("article td").all_inner_texts() == [f"size_{n}\n100{n}" for n in range(8)]
    tab.set_viewport_size(DESKTOP)
    expect(tab.locator(".column-name:visible")).to_have_count(0, timeout=30_000)


def test_a_dark_page_prints_dark_on_white(tab):
    visit(tab, "book/explore")
    tab.evaluate("document.documentElement.dataset.theme = 'dark'")
    tab.emulate_media(media="print")
    tab.evaluate("dispatchEvent(new Event('beforeprint'))")
    for selector in ("article p", "#lab-graph"):
        shades = luminance(imread(io.BytesIO(tab.locator(selector).first.screenshot()))[..., :3])
        assert np.median(shades) > 0.95 and shades.min() < 0.1, selector
    tab.evaluate("dispatchEvent(new Event('afterprint'))")
    expect(tab.locator("html")).to_have_attribute("data-theme", "dark")


def test_printing_shows_only_the_solutions_that_were_opened(tab):
    visit(tab, "notebooks/large_deviations")
    tab.locator(".solution .admonition-title button").first.tap()
    tab.emulate_media(media="print")
    tab.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert tab.locator(".solution").count() > 1
    expect(tab.locator(".solution:visible")).to_have_count(1)


def test_the_top_page_leads_to_the_book(tab):
    tab.goto("index.html")
    tab.wait_for_url("**/book/index.html")
    expect(tab.locator("article img").first).to_be_visible()


def test_search(tab):
    tab.set_viewport_size(DESKTOP)
    visit(tab, "book/index")
    tab.locator(".search-button__button:visible").first.click()
    tab.locator("input[type=search]:visible").fill("reweighting")
    tab.keyboard.press("Enter")
    tab.locator("#search-results a[href*='notebooks/reweighting.html']").first.click()
    expect(tab).to_have_url(re.compile("notebooks/reweighting.html"))


@pytest.mark.parametrize("words", ["tangent", "rate function", "repository"])
def test_search_results_are_plain_text_from_the_article(tab, words):
    tab.goto(f"search.html?q={words}")
    expect(tab.locator(".search-summary")).to_contain_text("finished", timeout=60_000)
    tab.wait_for_load_state("networkidle")
    assert tab.locator("#search-results .context").count() > 1
    text = tab.locator("#search-results").text_content()
    assert not re.findall(r"\\[a-zA-Z(\[].{0,30}|\.ipynb\s+\.pdf|Show the code|undefined", text)


def test_the_contents_close_after_a_choice(tab):
    visit(tab, "notebooks/large_deviations")
    tab.locator(".secondary-toggle:visible").first.tap()
    link = tab.locator("dialog[open] .toc-h2 > a").nth(2)
    section = link.get_attribute("href")
    link.tap()
    expect(tab.locator("dialog[open]")).to_have_count(0)
    expect(tab.locator(f"{section} > h2")).to_be_in_viewport(timeout=30_000)


def test_the_menu_on_a_phone(tab):
    visit(tab, "book/index")
    link = tab.locator(".bd-sidebar-primary a[href$='large_deviations.html']")
    expect(link).not_to_be_in_viewport()
    tab.locator(".primary-toggle:visible").first.tap()
    link.tap()
    expect(tab).to_have_url(re.compile("large_deviations.html"))


def test_a_solution_opens(tab):
    visit(tab, "notebooks/large_deviations")
    solution = tab.locator(".solution").first
    expect(solution).to_have_class(re.compile("toggle-hidden"))
    closed = solution.bounding_box()["height"]
    solution.locator(".admonition-title button").tap()
    expect(solution).not_to_have_class(re.compile("toggle-hidden"))
    tab.wait_for_function(f"document.querySelector('.solution').offsetHeight > {closed + 20}")


def test_every_part_of_a_solutions_title_opens_or_closes_it(tab):
    visit(tab, "notebooks/large_deviations")
    for title in tab.locator(".solution > .admonition-title").all():
        for share, is_open in [(0.1, "true"), (0.5, "false"), (0.7, "true")]:
            title.tap(position={"x": share * title.bounding_box()["width"], "y": 15})
            expect(title.locator("button")).to_have_attribute("aria-expanded", is_open)
    assert "#" not in tab.url


def test_a_downloaded_notebook_is_executed_and_plain(tab):
    tab.set_viewport_size(DESKTOP)
    visit(tab, "notebooks/large_deviations")
    tab.locator(".dropdown-download-buttons > button").click()
    with tab.expect_download() as download:
        tab.locator(".btn-download-source-button").click()
    assert download.value.suggested_filename == "large_deviations.ipynb"
    notebook = nbformat.read(download.value.path(), as_version=4)
    assert any(cell.get("outputs") for cell in notebook.cells)
    assert not any("```{" in cell.source for cell in notebook.cells)


def test_downloads_hold_no_local_path(browser):
    for path in [*SITE.glob("_sources/**/*.ipynb"), *SITE.glob("_downloads/*/*.csv")]:
        assert not LOCAL_PATH.findall(path.read_text(encoding="utf-8")), path.name


def readout(explorer):
    text = explorer.locator(".readout").text_content().replace("−", "-")
    return [float(number) for number in re.findall(r"-?\d+\.\d+", text)]


def peaks(explorer):
    """The positions s of the humps in the drawn distribution that reach half its height."""
    path = explorer.locator("#bias-distribution .curve").get_attribute("d")
    y = np.array(re.findall(r" ([\d.]+)", path), dtype=float)
    high = np.r_[False, y < (y.min() + y.max()) / 2]
    return np.flatnonzero(high[1:] & ~high[:-1]) / len(y)


def test_the_bias_slider_agrees_with_the_exact_law(tab):
    visit(tab, "book/explore")
    explorer = tab.locator("#explore-bias")
    explorer.get_by_role("slider", name="q").focus()
    for _ in range(20):
        tab.keyboard.press("ArrowRight")
    explorer.get_by_label("Decrease N").tap()
    S = np.arange(201)
    tilted = ErdosRenyi(c=2).log_pmf(200) + 0.02 * S
    mean, scgf, _, intercept = readout(explorer)
    assert mean == pytest.approx(softmax(tilted) @ S / 200, abs=1e-3)  # to the digits shown
    assert [scgf, -intercept] == pytest.approx(
        [logsumexp(tilted) / 200, tilted.max() / 200], abs=1e-4
    )
    assert len(peaks(explorer)) == 1


def test_the_double_peak_can_be_found(tab):
    visit(tab, "book/explore")
    explorer = tab.locator("#explore-bias")
    explorer.get_by_role("slider", name="c").press("Home")
    explorer.get_by_text("largest jump").tap()
    expect(explorer.get_by_role("slider", name="q")).to_have_attribute("aria-valuetext", "0.315")
    explorer.get_by_role("slider", name="c").fill("3")  # the position of c = 2
    explorer.get_by_text("largest jump").tap()
    assert len(peaks(explorer)) == 2


def test_the_size_slider_works_without_a_server(tab):
    tab.goto((SITE / "book/explore.html").as_uri())
    explorer = tab.locator("#explore-size")
    before = explorer.locator("#size-rate .curve").get_attribute("d")
    explorer.get_by_role("slider", name="N").press("End")
    model = ErdosRenyi(c=2)
    distance = -model.log_pmf(1600)[640] / 1600 - model.rate(0.4)
    assert readout(explorer)[:2] == pytest.approx([0.4, distance], abs=1e-4)
    assert explorer.locator("#size-rate .curve").get_attribute("d") != before


def test_the_explorers_are_light(browser):
    scripts = [*SITE.glob("_static/explore*.js"), *SITE.glob("_static/explore/*.js")]
    files = [SITE / "book/explore.html", *scripts, *SITE.glob("_static/lab/*.js")]
    assert SITE / "_static/explore-data.js" in files
    assert sum(path.stat().st_size for path in files) < 500_000
