"""Real Chromium: the one that CHROMIUM names, or one on PATH, or Playwright's own."""

import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from support.programs import require

PATIENCE_MS = 90_000
OFFLINE = [
    "--disable-background-networking",
    "--host-resolver-rules=MAP sask.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


# Playwright keeps an event loop running in this thread, which other tests must not meet.
@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        names = (
            os.environ.get("CHROMIUM", ""),
            "chromium-headless-shell",
            "chromium",
            "chromium-browser",
            "google-chrome",
        )
        path = next(filter(None, map(shutil.which, names)), playwright.chromium.executable_path)
        require(Path(path).exists(), "Chromium, on PATH or in CHROMIUM")
        expect.set_options(timeout=PATIENCE_MS)
        browser = playwright.chromium.launch(executable_path=path, args=[*OFFLINE, "--no-proxy-server"])
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    """A fresh tab. A script error, a breach of the content security policy or a request elsewhere fails the test."""
    page = browser.new_page(viewport={"width": 1360, "height": 900})
    page.set_default_timeout(PATIENCE_MS)
    faults = []
    own = ("http://127.0.0.1:", "http://sask.test:", "blob:", "data:")
    page.on("pageerror", faults.append)
    page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
    page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    yield page
    page.context.close()
    assert faults == []
