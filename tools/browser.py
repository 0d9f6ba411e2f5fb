"""The installed Chromium, without a screen, for testing and measuring the live page."""

import contextlib
import shutil
from collections.abc import Iterator
from typing import Any

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or "chromium"
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextlib.contextmanager
def browser_page(width: int = 1280, height: int = 800, **options: Any) -> Iterator[Any]:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS) as browser:
        page = browser.new_page(viewport={"width": width, "height": height}, **options)
        page.set_default_timeout(60_000)
        yield page


def count_frames(page: Any) -> None:
    """From now on, `page.evaluate("drawn")` tells how often the beam pattern has changed."""
    page.evaluate(
        """() => {
            window.drawn = 0;
            new MutationObserver(() => drawn++).observe(document.getElementById("pattern"), { attributes: true });
        }"""
    )
