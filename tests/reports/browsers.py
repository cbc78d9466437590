"""Chromium and Firefox behind one small interface, for the checks that both must pass."""

import base64
import importlib
import shutil
from contextlib import contextmanager

import pytest
from helpers import optional

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


def program(*names):
    path = next(filter(None, map(shutil.which, names)), None)
    return path or pytest.skip(f"{names[0]} is not on the PATH")


@contextmanager
def launched_chromium():
    path = program("chromium", "chromium-browser")
    optional("playwright")
    with importlib.import_module("playwright.sync_api").sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=QUIET)


class Chromium:
    def __init__(self, browser):
        self.page = browser.new_page()

    def open(self, path, width):
        self.page.set_viewport_size({"width": width, "height": 800})
        self.page.goto(path.as_uri())

    def run(self, function):
        return self.page.evaluate(function)

    def pdf(self, path):
        self.page.goto(path.as_uri())
        return self.page.pdf(format="A4")


class Firefox:
    """Its window cannot be as narrow as a phone, so a page is shown in a frame of that width."""

    def __init__(self, session):
        self.session = session

    def open(self, path, width):
        frame = f'<iframe src="{path.name}" style="width:{width}px;height:800px;border:0"></iframe>'
        (outer := path.with_name("frame.html")).write_text(frame)
        self.session.switch_to_frame()
        self.session.navigate(outer.as_uri())
        self.session.switch_to_frame(0)

    def run(self, function):
        script = f"Promise.resolve(({function})()).then(arguments[0])"
        return self.session.execute_async_script(script, sandbox=None)

    def pdf(self, path):
        self.session.switch_to_frame()
        self.session.navigate(path.as_uri())
        a4 = {"page": {"width": 21, "height": 29.7}, "shrinkToFit": False}
        return base64.b64decode(self.session._send_message("WebDriver:Print", a4, key="value"))


@contextmanager
def reader(name, folder):
    """Start a browser by its name. Firefox keeps its log and profile in the folder."""
    if name == "chromium":
        with launched_chromium() as browser:
            yield Chromium(browser)
        return
    path = program("firefox-esr", "firefox")  # Debian's `firefox` is only a script
    optional("marionette_driver")
    start = importlib.import_module("marionette_driver.marionette").Marionette
    log = str(folder / "firefox.log")
    session = start(bin=path, headless=True, port=0, gecko_log=log, workspace=str(folder))
    try:
        session.start_session()
        yield Firefox(session)
    finally:
        session.cleanup()
