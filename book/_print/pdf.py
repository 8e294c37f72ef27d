"""`make pdf`: print a built site as one PDF with Chromium, and offer it on every page."""

import io
import re
import shutil
import sys
from pathlib import Path

from playwright.sync_api import Browser, BrowserType, Error, sync_playwright
from pypdf import PdfReader, PdfWriter

from ldcore.companion.output import amend, edited
from ldcore.exceptions import InputError, LdcoreError

_BROWSERS = ("chromium", "chromium-browser", "google-chrome")
_MAC_BROWSER = "/Applications/Chromium.app/Contents/MacOS/Chromium"
_PLACE_FOR_LINK = '<span class="whole-book"></span>'
_MENU = re.compile(r'(?=<li>\s*<button onclick="window.print\(\)")')
_MENU_ITEM = '<li><a class="btn btn-sm dropdown-item" href="{}">The whole book (PDF)</a></li>'


def make_pdf(site: Path) -> None:
    """Write book.pdf in `site`, from its pages. print.js puts them together."""
    if not (site / "book/index.html").is_file():
        raise InputError(f"{site} holds no site. Run `ldcore build` first.")
    site = site.resolve()
    if "book.pdf" in edited(site):
        raise InputError(f"{site / 'book.pdf'} has been edited. Move it away.")
    pages = {path: path.read_text(encoding="utf-8") for path in site.rglob("*.html")}
    with sync_playwright() as playwright:
        tab = launch(playwright.chromium).new_page()
        tab.set_default_timeout(600_000)
        sheets = {}
        for path in sorted(site.glob("homework/sheet_*.html")):
            tab.goto(path.as_uri())
            tab.evaluate("async () => { await window.MathJax?.startup?.promise; }")
            tab.add_style_tag(content="@page { margin: 18mm; }")
            sheets[tab.title()] = PdfReader(io.BytesIO(tab.pdf(format="A4")))
        tab.goto((site / "book/index.html").as_uri())
        tab.emulate_media(media="print", color_scheme="light")
        tab.add_style_tag(path=Path(__file__).with_name("print.css"))
        tab.add_script_tag(path=Path(__file__).with_name("print.js"))
        texts = {path.as_uri(): text for path, text in pages.items()}
        tab.evaluate("([pages, sheets]) => assembleBook(pages, sheets)", [texts, list(sheets)])
        # A first print tells on which page each heading falls.
        draft = PdfReader(io.BytesIO(tab.pdf(prefer_css_page_size=True)))
        targets = draft.named_destinations.items()
        numbers = {name.lstrip("/"): draft.get_destination_page_number(to) for name, to in targets}
        lengths = [len(sheet.pages) for sheet in sheets.values()]
        given = [numbers, len(draft.pages), lengths]
        contents = tab.evaluate("given => numberContents(...given)", given)
        book = PdfWriter(clone_from=io.BytesIO(tab.pdf(prefer_css_page_size=True)))
    for sheet in sheets.values():
        book.append(sheet)
    for title, number in contents:
        book.add_outline_item(title=title, page_number=number)
    book.write(result := io.BytesIO())
    linked = {path: _link(text, path.relative_to(site)) for path, text in pages.items()}
    amend(site, {site / "book.pdf": result.getvalue(), **linked})


def launch(chromium: BrowserType) -> Browser:
    """Start the first browser that works: one on the PATH, Chrome, Edge, or Playwright's own."""
    paths = filter(None, map(shutil.which, [*_BROWSERS, _MAC_BROWSER]))
    # Playwright knows where each system installs these channels.
    choices: list[dict] = [{"executable_path": path} for path in paths]
    choices += [{"channel": "chrome"}, {"channel": "msedge"}, {}]
    failures = []
    for choice in choices:
        try:
            return chromium.launch(**choice)
        except Error as error:
            failures.append(error.message.splitlines()[0])
    raise LdcoreError(
        "The PDF needs Chrome, Edge or Chromium, and none could be started. Install one, for "
        f"instance by `playwright install chromium`. The first attempt ended with: {failures[0]}"
    )


def _link(text: str, page: Path) -> bytes:
    """Put the link in a page's footer and its menu of downloads, unless it is there."""
    if _PLACE_FOR_LINK in text:
        address = "../" * (len(page.parts) - 1) + "book.pdf"
        text = text.replace(_PLACE_FOR_LINK, f'<a href="{address}">The whole book as a PDF.</a>')
        text = _MENU.sub(_MENU_ITEM.format(address), text)
    return text.encode()


if __name__ == "__main__":
    try:
        make_pdf(Path(sys.argv[1] if sys.argv[1:] else "_build/html"))
    except LdcoreError as error:
        sys.exit(f"ldcore: {error}")
