"""Remake the pictures of the report, from a stored year. It needs Chromium on the PATH.

Follow the tutorial, and then: python docs/images/make.py assessments/geese/2012
"""

import io
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

WIDTH = 960
ABOVE = 16
BELOW = 6
# Each picture runs from the top of one element to the bottom of another.
PICTURES = {
    "report.png": ("h1", "section.advice"),
    "report-options.png": ("#options", "#options ~ figure"),
}


def picture(page: Page, first: str, last: str) -> Image.Image:
    start = page.locator(first).first.bounding_box()
    end = page.locator(last).first.bounding_box()
    top = start["y"] - ABOVE
    clip = {"x": 0, "y": top, "width": WIDTH, "height": end["y"] + end["height"] + BELOW - top}
    shot = Image.open(io.BytesIO(page.screenshot(clip=clip, full_page=True)))
    return shot.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)


def main(folder: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 800}, device_scale_factor=1.5)
        page.goto((folder / "report.html").resolve().as_uri())
        for name, ends in PICTURES.items():
            picture(page, *ends).save(Path(__file__).with_name(name), optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
