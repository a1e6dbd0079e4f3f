"""Debian's Chromium and Firefox behind one small interface, and a page that is served to them."""

import contextlib
import json
import shutil
import threading
import time

import pytest

from helpers import need


@contextlib.contextmanager
def serving(start):
    """Gives the page, its address, and what stops its server."""
    from revmort.explore import server
    from revmort.explore.page import Page

    with server.listening(0) as listener:
        page, address = Page(start), server.address(listener)
        running = server.server_of(page)
        thread = threading.Thread(target=running.run, args=[[listener]], daemon=True)

        def stop():
            running.should_exit = True
            thread.join()

        thread.start()
        try:
            yield page, address, stop
        finally:
            stop()


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.05)
    return found


class Browser:
    def of(self, selector, what):
        return self.run(f"document.querySelector({json.dumps(selector)})?.{what}")

    def text(self, selector):
        """What can be seen of it."""
        return self.of(selector, "innerText") if self.of(selector, "checkVisibility()") else ""

    def wait_for(self, selector, words):
        try:
            until(lambda: words in self.text(selector))
        except AssertionError:
            raise AssertionError(
                f"{selector} lacks {words!r}: {self.text(selector)!r}; {self.text('#bar')!r}"
            ) from None

    def reach(self, selector):
        """Unfold whatever hides it."""
        until(lambda: self.of(selector, "tagName"))
        self.run(f"""(() => {{
            const element = document.querySelector({json.dumps(selector)});
            for (let up = element; up; up = up.parentElement) if (up.matches("details")) up.open = true;
            element.scrollIntoView({{block: "center"}});
        }})()""")
        return selector

    def cut_off(self):
        """Tables, charts and boxes that run past their frame or the window."""
        return self.run("""[...document.querySelectorAll(".scroll, img, td, input, select, button, .bar")]
            .filter((one) => one.checkVisibility() && one.getBoundingClientRect().width > 0)
            .filter((one) => one.getBoundingClientRect().right > document.documentElement.clientWidth + 1
                || (one.matches(".scroll, td") && one.scrollWidth > one.clientWidth + 1))
            .map((one) => one.outerHTML.slice(0, 120))""")


class Chromium(Browser):
    def __init__(self, page, downloads):
        self.page, self.downloads, self.asked = page, downloads, []
        page.on("request", lambda request: self.asked.append(request.url))

    def open(self, address, width):
        self.page.set_viewport_size({"width": width, "height": 900})
        self.page.goto(address)

    def run(self, script):
        return self.page.evaluate(script)

    def type(self, selector, text):
        self.page.click(self.reach(selector))
        self.page.keyboard.press("Control+a")
        self.page.keyboard.press("Delete")
        self.page.keyboard.type(text, delay=20)

    def click(self, selector):
        self.page.click(self.reach(selector))

    def choose(self, selector, value):
        self.page.select_option(self.reach(selector), value)

    def upload(self, path):
        self.page.set_input_files("#upload", path)

    def roll_wheel(self, selector):
        self.page.hover(selector)
        self.page.mouse.wheel(0, 120)

    def download(self, selector):
        with self.page.expect_download(timeout=120_000) as download:
            self.click(selector)
        download.value.save_as(path := self.downloads / download.value.suggested_filename)
        return path


class Firefox(Browser):
    def __init__(self, driver, downloads):
        self.driver, self.downloads, self.asked = driver, downloads, []

    def open(self, address, width):
        """Its window is never narrower than about 500 px."""
        self.driver.set_window_rect(width=width, height=1000)
        self.driver.navigate(address)

    def run(self, script):
        return self.driver.execute_script(f"return {script}", sandbox=None)

    def _find(self, selector):
        until(lambda: self.of(".sidebar", "ariaBusy") != "true")  # An answer may replace the form.
        return self.driver.find_element("css selector", self.reach(selector))

    def type(self, selector, text):
        from marionette_driver.keys import Keys

        self.click(selector)
        self._find(selector).send_keys(Keys.CONTROL, "a")
        self._find(selector).send_keys(Keys.DELETE, text)

    def click(self, selector):
        self._find(selector).click()

    def choose(self, selector, value):
        self._find(selector).find_element("css selector", f"option[value={json.dumps(value)}]").click()

    def upload(self, path):
        self._find("#upload").send_keys(str(path))

    def roll_wheel(self, selector):
        self.driver.actions.sequence("wheel", "wheel").scroll(0, 0, 0, 120, origin=self._find(selector)).perform()

    def download(self, selector):
        before = set(self.downloads.iterdir())

        def finished():
            new = set(self.downloads.iterdir()) - before
            return len(new) == 1 and [path for path in new if path.suffix != ".part" and path.stat().st_size]

        self.click(selector)
        return until(finished)[0]


@contextlib.contextmanager
def chromium(folder):
    need(program := shutil.which("chromium"), "chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-background-networking"])
        yield Chromium(browser.new_page(), folder)


@contextlib.contextmanager
def firefox(folder):
    need(program := shutil.which("firefox-esr"), "firefox-esr on the PATH")
    marionette = pytest.importorskip("marionette_driver.marionette")
    settings = {"browser.download.folderList": 2, "browser.download.dir": str(folder)}
    settings |= {"browser.download.alwaysOpenPanel": False, "network.trr.mode": 5}
    driver = marionette.Marionette(bin=program, headless=True, prefs=settings, gecko_log="-", port=0)
    try:
        driver.start_session()
        yield Firefox(driver, folder)
    finally:
        driver.cleanup()
