"""What a reader cannot read on a page, as Chromium lays it out."""

import os
import shutil
from contextlib import contextmanager

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
PHONE, DESK, PAPER = 390, 1280, 718  # The last is A4, less its margins.
SMALLEST_PIXELS = 9

# The text in an image cannot be measured, so each plot is replaced by its own SVG, at the same size.
FAULTS = """(smallest) => {
  const faults = [], root = document.documentElement;
  for (const image of [...document.images]) {
    const bytes = Uint8Array.from(atob(image.currentSrc.split(",")[1]), letter => letter.charCodeAt(0));
    const svg = new DOMParser().parseFromString(new TextDecoder().decode(bytes), "image/svg+xml").documentElement;
    svg.style.cssText = `display: block; width: ${image.width}px; height: ${image.height}px`;
    image.replaceWith(svg);
  }
  for (const svg of document.querySelectorAll("svg")) {
    const frame = svg.getBoundingClientRect(), seen = [];
    for (const text of svg.querySelectorAll("text")) {
      const words = text.textContent.trim(), box = text.getBoundingClientRect(), matrix = text.getScreenCTM();
      if (!words || !box.width) continue;
      const sizes = [text, ...text.children].map(part => parseFloat(getComputedStyle(part).fontSize));
      const size = Math.min(...sizes) * Math.hypot(matrix.a, matrix.b);
      if (size < smallest) faults.push(`${size.toFixed(1)} px: ${words}`);
      // A box has some room around its letters.
      const room = size / 5;
      const beyond = [frame.left - box.left, box.right - frame.right, frame.top - box.top, box.bottom - frame.bottom];
      if (Math.max(...beyond) > room) faults.push(`cut off: ${words}`);
      for (const [other, at] of seen) {
        const across = Math.min(box.right, at.right) - Math.max(box.left, at.left);
        const down = Math.min(box.bottom, at.bottom) - Math.max(box.top, at.top);
        if (across > 1 && down > room * 1.5) faults.push(`overlap: ${other} | ${words}`);
      }
      seen.push([words, box]);
    }
  }
  for (const element of document.querySelectorAll("p, td, th, pre, figcaption"))
    if (parseFloat(getComputedStyle(element).fontSize) < smallest) faults.push(`small: ${element.textContent}`);
  for (const table of document.querySelectorAll(".table")) {
    const style = getComputedStyle(table);
    const showsItScrolls = style.overflowX == "auto" && style.backgroundImage != "none";
    if (table.scrollWidth > table.clientWidth + 1 && !showsItScrolls)
      faults.push(`table cut off: ${table.querySelector("tr").innerText}`);
  }
  if (root.scrollWidth > root.clientWidth) faults.push(`the page is ${root.scrollWidth} px wide`);
  return faults;
}"""


@contextmanager
def browser_page():
    from playwright.sync_api import sync_playwright

    path = os.environ.get("CHROMIUM") or shutil.which("chromium")
    assert path, "install Chromium, or name it in CHROMIUM"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE).new_page()


def lay_out(page, path, width):
    page.emulate_media(media="print" if width == PAPER else "screen")
    page.set_viewport_size({"width": width, "height": 900})
    page.goto(path.resolve().as_uri())


def faults(page, path):
    """Text that is too small, overlaps or is cut off: on a phone, on a desk and on paper."""
    found = []
    for width in (PHONE, DESK, PAPER):
        lay_out(page, path, width)
        # Paper is finer than a screen: 8 px are 6 points.
        found += [f"at {width}: {fault}" for fault in page.evaluate(FAULTS, SMALLEST_PIXELS - (width == PAPER))]
    return found
