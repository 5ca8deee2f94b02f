"""Makes the README's picture of the review page: python -m scripts.screenshot"""

from pathlib import Path

from tests.support.browser import chromium, served, settle

PICTURE = Path(__file__).parents[1] / "docs/images/review.png"


def main():
    with chromium() as browser, served("demo", "--review") as url:
        page = browser.new_page(viewport={"width": 1240, "height": 612})
        page.goto(f"{url}#queue")
        settle(page)
        page.screenshot(path=PICTURE)


if __name__ == "__main__":
    main()
