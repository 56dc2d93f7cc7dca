"""Make docs/images/dashboard.png, the picture of the dashboard on the valley example.

python tools/dashboard_picture.py [STORE]

The example is run into STORE, which is kept, or else into a temporary folder.
"""

import io
import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect, sync_playwright

import soilens

PICTURE = Path(__file__).parents[1] / "docs/images/dashboard.png"
WIDTH = 1400
LAST_PANEL = "[data-chart=site_land_use]"


def screenshot(url: str) -> Image.Image:
    """The page down to the end of its second row of panels, once it has read the whole store."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 1400})
        page.goto(url)
        page.wait_for_selector("[data-chart=mean] canvas", timeout=120_000)
        expect(page.locator("main")).not_to_contain_text("sample: the first", timeout=120_000)
        page.wait_for_timeout(1000)  # for the last redraw
        box = page.locator(LAST_PANEL).bounding_box()
        assert box is not None
        whole = Image.open(io.BytesIO(page.screenshot()))
        return whole.crop((0, 0, WIDTH, int(box["y"] + box["height"]) + 11))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        store = sys.argv[1] if len(sys.argv) > 1 else Path(folder, "valley.zarr")
        study = soilens.load(soilens.example("valley", folder), {"output.numerical_error": False})
        soilens.run(study, store, workers=1)
        with soilens.view(store) as viewer:
            picture = screenshot(viewer.url)
    few_colours = picture.convert("RGB").quantize(256, kmeans=3, dither=Image.Dither.NONE)
    few_colours.save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
