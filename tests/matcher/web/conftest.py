import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest

BROWSERS = ("chromium-headless-shell", "chromium", "google-chrome")  # the quickest first
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
# For any one wait. The machine may be busy, and a kernel may have to be compiled first; a test that passes never waits
# this long.
PATIENCE_MS = 180_000


@pytest.fixture(scope="session")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    program = os.environ.get("CHOPMATCH_BROWSER") or next(filter(None, map(shutil.which, BROWSERS)), None)
    if not program:
        pytest.skip("there is no Chromium on PATH or in CHOPMATCH_BROWSER")
    api.expect.set_options(timeout=PATIENCE_MS)
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET, timeout=PATIENCE_MS)


@pytest.fixture(scope="session")
def serving():
    """`matcher serve` in a process of its own: gives that and its address."""

    @contextmanager
    def serve(*arguments):
        command = [sys.executable, "-c", "from matcher.cli import main; main()", "serve", "--port", "0", *arguments]
        with subprocess.Popen(list(map(str, command)), stderr=subprocess.PIPE, text=True) as server:
            try:
                yield server, next(found[0] for line in server.stderr if (found := re.search(r"http://\S+", line)))
            finally:
                server.terminate()

    return serve


@pytest.fixture(scope="session")
def new_context(browser):
    """Makes a browser context whose clicks, loads and downloads wait as long as `expect` does."""

    def make(**options):
        context = browser.new_context(**options)
        context.set_default_timeout(PATIENCE_MS)
        return context

    return make


@pytest.fixture
def new_page(new_context):
    """A page fails the test on any script error, breach of the security policy, or request that leaves the machine."""
    faults = []
    context = new_context(viewport={"width": 1366, "height": 768})
    own = ("http://127.0.0.1:", "data:", "blob:", "file:")
    context.on("weberror", lambda fault: faults.append(fault.error))
    context.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
    context.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    yield context.new_page
    context.close()
    assert faults == []


@pytest.fixture
def page(new_page):
    return new_page()
