"""The dashboard, in Chromium."""

import os
import re
import shutil

import pytest
from support import long_job, started

pytestmark = pytest.mark.browser
NAME = "<img src=x onerror=alert(1)> motor"
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def test_the_page_shows_progress_and_narrowing_intervals_live(here):
    from playwright.sync_api import expect, sync_playwright

    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
    assert chromium, "install Chromium, or name it in CHROMIUM"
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
        page.screenshot(path=here / "dashboard.png")

        run.terminate()
        expect(page.locator("#link")).to_contain_text("no longer answers")
        assert not errors
