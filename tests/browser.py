"""Headless Chromium for the tests of pages. Mark a test with `needs_browser`, and take the `browser` fixture."""

import contextlib
import os
import shutil

from toolchain import needs

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",  # Pages must work offline.
    "--window-size=1100,900",
]
PATIENCE = 30
"""The seconds after which a page is taken to have hung."""


def needs_browser(test):
    return needs("chromium")(needs("chromedriver")(test))


@contextlib.contextmanager
def chromium():
    """A Selenium driver. Both programs are named, so that Selenium downloads neither."""
    from selenium import webdriver

    program = shutil.which("chromium")
    driver_program = shutil.which("chromedriver")
    assert program and driver_program, "chromium and chromedriver must be installed"
    options = webdriver.ChromeOptions()
    options.binary_location = program
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    for flag in FLAGS:
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # Chromium does not start as root with its sandbox.
    with webdriver.Chrome(options, webdriver.ChromeService(driver_program)) as driver:
        yield driver


def wait_until(driver, condition):
    """The first true value of `condition()`."""
    from selenium.webdriver.support.wait import WebDriverWait

    return WebDriverWait(driver, PATIENCE, poll_frequency=0.02).until(lambda _: condition())


@contextlib.contextmanager
def phone_screen(driver):
    screen = {"width": 375, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    try:
        yield
    finally:
        driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def scrolls_sideways(driver):
    return driver.execute_script("const page = document.documentElement; return page.scrollWidth > page.clientWidth")
