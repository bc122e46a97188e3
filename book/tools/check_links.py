"""Fails on a link, anchor or image in the built book or the README that leads nowhere."""

import re
import sys
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

ROOT = Path(__file__).resolve().parents[2]


class Page(HTMLParser):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.links: list[str] = []
        self.assets: list[str] = []
        self.anchors: set[str] = set()
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        for name, value in attrs:
            if value and name == "id":
                self.anchors.add(value)
            elif value and name in ("href", "src"):
                (self.links if tag == "a" else self.assets).append(value)


def main() -> None:
    pages = {path: Page(path) for path in (ROOT / "book/build").rglob("*.html") if path.name != "404.html"}
    readme = ROOT / "README.md"
    links = [(readme, link) for link in re.findall(r"\]\(([^)]+)\)", readme.read_text(encoding="utf-8"))]
    links += [(path, link) for path, page in pages.items() for link in page.links + page.assets]
    faults = [
        f"{path}: {asset} needs the network"
        for path, page in pages.items()
        for asset in page.assets
        if urlsplit(asset).netloc
    ]
    for path, link in links:
        parts = urlsplit(link)
        target = (path.parent / unquote(parts.path)).resolve() if parts.path else path
        lost_anchor = (
            parts.fragment and target in pages and unquote(parts.fragment) not in pages[target].anchors
        )
        if not parts.scheme and (not target.exists() or lost_anchor):
            faults.append(f"{path}: {link} leads nowhere")
    if faults or not pages:
        sys.exit("\n".join(faults) or "the book has not been built")
    print(f"checked {len(links)} links on {len(pages)} pages")


if __name__ == "__main__":
    main()
