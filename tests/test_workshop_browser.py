"""The workshop as a room would use it, in Chromium. Set BAYESRESERVE_SCREENSHOTS to a folder to keep pictures."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.helpers import ROOT

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(CHROMIUM is None or os.name != "posix", reason="needs Chromium on the PATH")
MARKUP = '<b id="bold">Claims</b> $x^2$'
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]


@contextmanager
def served(folder):
    """Start the command, and kill it without warning at the end."""
    command = [sys.executable, "-m", "bayesreserve", "workshop", "taylor_ashe", "--premium", "premium.csv"]
    command += ["--no-browser", "--title", "Motor liability (illustrative)"]
    environment = os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": str(folder)}
    server = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)
    try:
        yield server.stdout.readline().strip()
    finally:
        server.send_signal(signal.SIGKILL)
        server.wait()
        server.stdout.close()


def visit(page, address):
    for _ in range(120):
        try:
            page.goto(address, timeout=120_000)
            break
        except Exception as error:
            if "ERR_CONNECTION_REFUSED" not in str(error):
                raise
            page.wait_for_timeout(250)
    expect(page.get_by_role("heading", name="Motor liability")).to_be_visible()


def press(page, name):
    page.get_by_role("button", name=name).click()


def type_range(page, form, low, high, why):
    for k, value in enumerate((low, high)):
        page.locator(f".{form}-value-{k} input").fill(value)
        page.locator(f".{form}-value-{k} input").press("Enter")
    expect(page.locator(f".{form}-feedback")).to_contain_text(f"exceeds {high}%")
    page.locator(f".{form}-why textarea").fill(why)


def picture(page, name):
    if folder := os.environ.get("BAYESRESERVE_SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png")


def test_a_whole_workshop_survives_a_killed_server(tmp_path):
    (tmp_path / "premium.csv").write_text("origin,premium\n" + "".join(f"{k},7500000\n" for k in range(1, 11)))
    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET).new_page(
            viewport={"width": 1400, "height": 860}
        )
        with served(tmp_path) as address:
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=\w{48}", address)
            visit(page, address)
            stranger = playwright.request.new_context()
            assert stranger.get(address.split("?")[0], max_redirects=0).status in (302, 403)
            for name, low, high, why in (
                ("Pricing", "60", "70", "Rates have hardened."),
                (MARKUP, "74", "86", "<i>Large</i> losses."),
            ):
                page.locator(".name input").fill(name)
                press(page, "Add expert")
                expect(page.locator(".ticks")).to_contain_text(name)
                expect(page.locator(".shop")).not_to_contain_text("70%")
                type_range(page, "own", low, high, why)
                picture(page, "judge")
                press(page, "Save my answer")
                expect(page.locator(".message")).to_contain_text(f"Saved for {name}")
            press(page, "See the reserve")
            expect(page.locator(".message")).to_contain_text("hidden until the reveal")

            press(page, "reveal")
            expect(page.locator(".reasons")).to_contain_text("<i>Large</i> losses.")
            assert page.locator("#bold, .reasons i, .shop mjx-container").count() == 0
            picture(page, "discuss")
            press(page, "3  Agree")
            expect(page.get_by_role("button", name="Equal weights")).to_be_visible()
            picture(page, "agree")
            press(page, "See the reserve")
            headline = page.locator(".headline")
            expect(headline).to_contain_text("Reserve")
            pooled = headline.inner_text()
            type_range(page, "consensus", "76", "82", "The room sides with claims.")
            press(page, "Record consensus")
            expect(page.locator(".result")).to_contain_text("76% to 82%")
            agreed = headline.inner_text()
            assert agreed != pooled
            picture(page, "reserve")

        with served(tmp_path) as address:
            visit(page, address)
            expect(page.locator(".reasons")).to_contain_text("Rates have hardened.")
            expect(page.locator(".reasons")).to_contain_text(MARKUP)
            press(page, "See the reserve")
            expect(page.locator(".headline")).to_have_text(agreed)
            press(page, "Compare the experts")
            expect(page.locator(".views img")).to_be_visible()
