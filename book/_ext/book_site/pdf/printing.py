"""Print the bound book with Chromium."""

from io import BytesIO
from pathlib import Path

from playwright.sync_api import Browser
from pypdf import PdfReader

_TYPESET = """async () => {
    await MathJax.startup.promise;
    await document.fonts.ready;
}"""
_NUMBER_THE_CONTENTS = """pages => {
    for (const number of document.querySelectorAll(".page-number"))
        number.textContent = pages[number.dataset.anchor];
}"""
# These are slow to print, and move nothing to another page.
_DRAFT = "img { visibility: hidden } mjx-assistive-mml { display: none !important }"


def print_book(browser: Browser, html: str, folder: Path) -> bytes:
    """The PDF of ``html``, whose relative addresses start from ``folder``."""
    page = browser.new_page(offline=True)
    page.set_default_timeout(0)
    page.emulate_media(media="print")
    page.goto(f"{folder.as_uri()}/")
    page.set_content(html)
    page.evaluate(_TYPESET)
    # Chromium cannot say on which page an anchor will fall, so we print twice.
    style = page.add_style_tag(content=_DRAFT)
    draft = page.pdf(prefer_css_page_size=True)
    style.evaluate("style => style.remove()")
    page.evaluate(_NUMBER_THE_CONTENTS, _pages_of_anchors(draft))
    pdf = page.pdf(
        prefer_css_page_size=True, print_background=True, outline=True, tagged=True
    )
    page.close()
    return pdf


def _pages_of_anchors(pdf: bytes) -> dict[str, int]:
    reader = PdfReader(BytesIO(pdf))
    return {
        name.removeprefix("/"): (reader.get_destination_page_number(place) or 0) + 1
        for name, place in reader.named_destinations.items()
    }
