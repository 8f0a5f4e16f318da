"""The dashboard and the report, in Chromium."""

import os
import re
import shutil
import signal

import pytest
from support import command, hostile_store, long_job, started

from ruindask.store.status import open_store

pytestmark = pytest.mark.browser
NAME = "<img src=x onerror=alert(1)> motor"
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
SMALLEST_TEXT = """Math.min(...[...document.querySelectorAll("body *")].map(
    element => parseFloat(getComputedStyle(element).fontSize) * (element.getScreenCTM?.().a ?? 1)
))"""


def wait_until_unanswered(page):
    page.wait_for_function("!answers")


@pytest.fixture
def chromium():
    path = os.environ.get("CHROMIUM") or shutil.which("chromium")
    assert path, "install Chromium, or name it in CHROMIUM"
    return path


def test_the_report_stands_alone_and_runs_nothing(here, chromium, quiet):
    from playwright.sync_api import sync_playwright

    name = hostile_store(here).scenario.item()
    command("report", "out.zarr", "--out", "page.html")
    with sync_playwright() as playwright:
        page, events = playwright.chromium.launch(executable_path=chromium, args=OFFLINE).new_page(), []
        page.on("dialog", events.append)
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or events.append(request))
        page.set_viewport_size({"width": 400, "height": 800})
        page.goto((here / "page.html").as_uri())
        assert page.locator("tbody td").first.inner_text() == name
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 4
        assert page.evaluate("document.documentElement.scrollWidth") <= 400
        assert not events


def test_the_page_shows_progress_and_narrowing_intervals_live(here, chromium):
    from playwright.sync_api import expect, sync_playwright

    (here / "job.toml").write_text(long_job(2**28, NAME).replace(f"block_size = {2**26}", f"block_size = {2**16}"))
    with started("run", "job.toml", "--workers", 1) as run, sync_playwright() as playwright:
        address = re.fullmatch(r"dashboard: (\S+)/ruindask\n", run.stderr.readline())[1]
        page = playwright.chromium.launch(executable_path=chromium, args=OFFLINE).new_page()
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        page.route(lambda url: not url.startswith(address), lambda route: route.abort())
        expect.set_options(timeout=90_000)

        while not (here / "job.zarr" / "_ruindask" / "progress").exists():
            page.wait_for_timeout(100)
        page.goto(f"{address}/status")
        page.get_by_role("link", name="Ruindask").click()
        widest = page.locator('[data-figure="widest interval"]')
        expect(widest).to_have_text(re.compile(r"\de-\d"))
        first = float(widest.inner_text())
        page.wait_for_function(
            f"parseFloat(document.querySelector('[data-figure=\"widest interval\"]').textContent) < {first / 2}",
            timeout=120_000,
        )
        expect(page.locator('[data-figure="state"]')).to_have_text("running")
        expect(page.locator("tbody td").first).to_have_text(NAME)
        expect(page.locator("svg path")).to_have_count(1)
        assert page.locator("main img").count() == 0
        assert float(page.locator("tbody progress").get_attribute("value")) > 0
        expect(page.locator(".featured")).to_have_text(
            "Estimate so far: ruin probability, loading 0.1, capital 100,000"
        )
        expect(page.locator(".headline")).to_have_text(re.compile(rf"{re.escape(NAME)}: 0\.\d+ \(0\.\d+ to 0\.\d+\)"))
        for width in (1280, 390):
            page.set_viewport_size({"width": width, "height": 800})
            page.wait_for_function("document.documentElement.scrollWidth <= innerWidth")
            assert page.evaluate(SMALLEST_TEXT) >= 9

        run.terminate()
        run.wait()
        wait_until_unanswered(page)
        expect(page.locator('[data-figure="state"]')).to_have_text("stopped")
        expect(page.locator("#link")).to_be_empty()
        assert not errors


@pytest.mark.parametrize("state", ["complete", "failed", "unknown"])
def test_the_page_ends_on_the_state_of_the_run(here, chromium, state):
    from playwright.sync_api import expect, sync_playwright

    samples = 2**21 if state == "complete" else 2**28
    (here / "job.toml").write_text(long_job(samples).replace(f"block_size = {samples // 4}", f"block_size = {2**18}"))
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=OFFLINE).new_page()
        expect.set_options(timeout=90_000)
        with started("run", "job.toml", "--workers", 1) as run:
            address = run.stderr.readline().split()[1]
            while not (here / "job.zarr" / "_ruindask" / "progress").exists():
                assert run.poll() is None, run.stderr.read()
                page.wait_for_timeout(50)
            page.goto(address)
            expect(page.locator('[data-figure="state"]')).to_have_text("running")
            if state == "failed":
                (here / "job.zarr").rename(here / "moved.zarr")
            if state == "unknown":
                run.send_signal(signal.SIGKILL)
            assert run.wait() == {"complete": 0, "failed": 1, "unknown": -signal.SIGKILL}[state]
        wait_until_unanswered(page)
        expect(page.locator('[data-figure="state"]')).to_have_text(state)
        assert ("no longer answers" in page.inner_text("#link")) == (state == "unknown")
        assert ("The run failed" in page.inner_text("[role=status]")) == (state == "failed")
        if state == "complete":
            stored = open_store("job.zarr").load().sel(loading=0.1, capital=1e5)
            lower, upper = map(float, page.inner_text(".headline span").strip("()").split(" to "))
            assert lower <= stored.psi_lower.item() < stored.psi_upper.item() <= upper
            assert upper - lower < 1.3 * (stored.psi_upper - stored.psi_lower).item()
