"""Whether Pleach's costs grow with the site, or with its history."""
from pathlib import Path

import sites
from servers import Pleach, timed
from speed import EDITED, PUBLISHED, addresses, listed
from table import Table

SIZES = {"small": (1_000, 1), "usual": (10_000, 1), "large": (100_000, 1), "old": (1_000, 100_000)}
ADMIN = {"tree": "at=/s0/f1/", "list": "view=list&sort=newest", "search": "q=page+777"}


def run(work: Path, rounds: int) -> None:
    table = Table("As the site grows", "Pleach", "Compared with", "Ratio")
    for size, (count, commits) in SIZES.items():
        site = sites.synthetic(work, count, commits)
        for _ in range(rounds):
            with Pleach(site, f"/{EDITED}") as server:
                table.add(**{f"start_{size}": server.start_seconds})
        with Pleach(site) as server:
            server.one_pass(listed(work, addresses(count)))
            server.wait_for_search()
            table.add(**{f"memory_{size}": server.megabytes()})
            for _ in range(rounds * 2):
                table.add(**{f"edit_{size}": server.saved_to_served(site / f"content/{EDITED}.md", f"/{EDITED}")})
            for _ in range(rounds * 3):
                table.add(**{f"publish_{size}": server.publish(PUBLISHED)})
                for screen, query in ADMIN.items():
                    table.add(**{f"{screen}_{size}": 1000 * timed(lambda: server.send(f"/_/admin/pages?{query}", None, server.signed()))})
    for size, words in (("large", "at 100,000 pages"), ("old", "after 100,000 commits")):
        table.compare(f"File saved to page served {words}, ms", f"edit_{size}", "edit_small", "1,000 pages")
        table.compare(f"Publishing {words}, ms", f"publish_{size}", "publish_small", "1,000 pages")
    table.compare("Start at 100,000 pages, s", "start_large", "start_usual", "10,000 pages")
    table.compare("Memory at 100,000 pages, MB", "memory_large", "memory_usual", "10,000 pages")
    for screen in ADMIN:
        table.compare(f"The admin's {screen} at 100,000 pages, ms", f"{screen}_large", f"{screen}_usual", "10,000 pages")
