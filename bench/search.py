"""How well search finds a page by its title, and how quickly it answers."""
import json
from collections import Counter
from pathlib import Path
from statistics import mean, median, quantiles
from typing import Any
from urllib.parse import quote

import sites
from importing import Document
from servers import Pleach, imported, timed
from table import Table


def ask(server: Pleach, words: str) -> Any:
    return json.loads(server.get(f"/_/api/v1/search?q={quote(words)}"))


def run(work: Path, rounds: int) -> None:
    table = Table("Manual", "Pages", "In the top three for their title", "Those whose title at most three share")
    for name in ("python", "postgresql"):
        source = sites.manual(work, name)
        with Pleach(imported(work, source)) as server:
            server.wait_for_search()
            titles = {page: Document(page.read_bytes()).title for page in source.rglob("*.html")}
            sharers, found = Counter(titles.values()), {}
            for page, title in titles.items():
                own = f"/{page.relative_to(source).with_suffix('')}"
                own = own.removesuffix("index") if page.stem == "index" else own
                found[page] = own in [result["url"] for result in ask(server, title)["results"][:3]]
            possible = [found[page] for page, title in titles.items() if sharers[title] <= 3]
            table.row(name, len(titles), f"{mean(found.values()):.1%}", f"{mean(possible):.1%} of {len(possible)}")

    table, prose = Table("At 100,000 pages", "Median, ms", "p99, ms"), sites.Prose()
    kinds = {
        "One to three words, each as likely as it is common": lambda number: prose(1 + number % 3),
        "One to three words, each as likely as any other": lambda number: " ".join(prose.random.choices(prose.words, k=1 + number % 3)),
        "A title": lambda number: f"Page {prose.random.randrange(100_000)}",
    }
    with Pleach(sites.synthetic(work, 100_000)) as server:
        seconds = timed(server.wait_for_search)
        assert [result["url"] for result in ask(server, "uniq77777x")["results"]] == [f"/{sites.place(77777)}"]
        for kind, make in kinds.items():
            times = [1000 * timed(lambda: ask(server, words)) for words in map(make, range(200 * rounds))]
            table.row(kind, median(times), quantiles(times, n=100)[98])
        print(f"\nThe index took {seconds:.0f} s to build, and uniq77777x finds its one page.")
