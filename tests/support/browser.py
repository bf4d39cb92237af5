import contextlib

from playwright.sync_api import sync_playwright

from harness import needs

_QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


@contextlib.contextmanager
def chromium(url, **options):
    """Yields the page at `url`. The page must log no error, and load nothing from elsewhere.

    `options` are those of Playwright's `new_page`.
    """
    path = needs.program("chromium")
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET.split())
        page = browser.new_page(viewport={"width": 1440, "height": 820}, **options)
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", faults.append)
        page.on("request", lambda r: r.url.startswith((url, "data:")) or faults.append(r.url))
        page.goto(url)
        yield page
        browser.close()
    assert faults == []
