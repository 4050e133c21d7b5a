"""Take the screenshot of the editor for its page of the manual. Run this script from the root of the checkout."""

import sys
import tempfile

if __name__ == "__main__":
    sys.path.insert(0, ".")
    from tests.editor.driving import Server, Tab, chromium

    with (
        tempfile.TemporaryDirectory() as folder,
        chromium() as browser,
        Server("sample_images/summit.jpg", "-o", folder) as server,
    ):
        tab = Tab(browser.new_page(viewport={"width": 1280, "height": 720}, color_scheme="dark"), server.url)
        tab.click("Select", "Load…")
        tab.choose("summit.mask.png")
        tab.page.screenshot(path="docs/pictures/editor.jpg", quality=86)
