"""The browser and the built site.

CHROMIUM names the browser if it is not on PATH, and BOOK_HTML the site if it is not in
_build/html. Without either the tests skip, or fail if REQUIRE_BROWSER=1.
"""

import os
import shutil
from pathlib import Path

import pytest
from book_site.browser import NO_CHROMIUM, find_chromium
from page_checks import ROOT, unavailable
from playwright.sync_api import sync_playwright


# Playwright holds an event loop while it runs, so it must not outlive these tests.
@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        path = find_chromium(playwright) or unavailable(NO_CHROMIUM)
        if not os.environ.get("CHROMIUM"):
            # The same engine, without the second or two that each new window costs.
            path = shutil.which("chromium-headless-shell") or path
        # Draw scrollbars and space letters as a reader's desktop does.
        browser = playwright.chromium.launch(
            executable_path=path,
            args=["--font-render-hinting=none"],
            ignore_default_args=["--hide-scrollbars"],
        )
        yield browser
        browser.close()


@pytest.fixture(scope="session")
def site():
    path = Path(os.environ.get("BOOK_HTML") or ROOT / "_build/html").resolve()
    if not (path / "index.html").exists():
        unavailable(f"No built site in {path}: run `make book`.")
    return path
