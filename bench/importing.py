"""Whether real manuals come through an import whole, and how the time for a sheet grows."""
import shutil
import time
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import quote, unquote, urljoin, urlsplit

import sites
from servers import Pleach, imported, pleach, timed
from table import Table


class Document(HTMLParser):
    def __init__(self, html: bytes) -> None:
        super().__init__()
        self.links: set[str] = set()
        self.title, self.text, self.inside = "", [], ""
        self.feed(html.decode(errors="replace"))
        self.title = " ".join(self.title.split())

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.inside = tag
        self.links |= {link for name, link in attrs if name in ("href", "src") and link}

    def handle_endtag(self, tag: str) -> None:
        self.inside = ""

    def handle_data(self, data: str) -> None:
        if self.inside == "title":
            self.title = self.title or data
        elif self.inside not in ("script", "style"):
            self.text += data.split()

    def paths(self, address: str) -> set[str]:
        links = (urlsplit(urljoin(address, link)) for link in self.links)
        return {link.path for link in links if not (link.scheme or link.netloc)}


def follow(server: Pleach, path: str) -> tuple[str, bytes | None]:
    answer, body = server.send(path)
    if answer.status == 301:
        return follow(server, answer.headers["location"])
    return path, body if answer.status == 200 else None


def crawl(server: Pleach, source: Path) -> tuple[int, int, int]:
    """How many pages there are, how many have their title and all their text, and the newly broken links."""
    pages, whole, links, broken_before = list(source.rglob("*.html")), 0, set(), set()
    for page in pages:
        old_url, old = quote(f"/{page.relative_to(source)}"), Document(page.read_bytes())
        url, body = follow(server, old_url)
        new = Document(body or b"")
        whole += "".join(old.text) in "".join(new.text) and old.title in new.title + " ".join(new.text)
        links |= new.paths(url)
        broken_before |= {path for path in old.paths(old_url) if not (source / unquote(path).lstrip("/")).exists()}
    return len(pages), whole, sum(follow(server, quote(path, safe="/%"))[1] is None for path in links - broken_before)


def sheet_seconds(work: Path, rows: int) -> float:
    sheet, prose = work / "rows.csv", sites.Prose()
    lines = [f"{number},Page {number},{f'/page-{number % 10}' * (number >= 10)},{prose(100)}" for number in reversed(range(rows))]
    sheet.write_text("\n".join(["External ID,Name,Parents,Content", *lines]))
    site = work / "sheet"
    shutil.rmtree(site, ignore_errors=True)
    (site / "content").mkdir(parents=True)
    pleach(site, "changes", "list")
    time.sleep(0.5)
    return timed(lambda: pleach(site, "import", sheet, "--publish"))


def run(work: Path, rounds: int) -> None:
    table = Table("Manual", "Layout", "Import, s", "Pages", "With their title and text", "Links newly broken")
    for name in sites.MANUALS:
        for flags in ((), ("--layout", "page")):
            source, start = sites.manual(work, name), time.perf_counter()
            site, seconds = imported(work, source, *flags), time.perf_counter() - start
            with Pleach(site) as server:
                table.row(name, "The site's" if flags else "Its own", seconds, *crawl(server, source))
    table = Table("A sheet", "Pleach", "Compared with", "Ratio")
    for _ in range(rounds):
        table.add(few=sheet_seconds(work, 1_000), many=sheet_seconds(work, 10_000))
    table.compare("Importing 10,000 rows, s", "many", "few", "1,000 rows")
