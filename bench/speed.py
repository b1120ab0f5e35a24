"""Pleach beside nginx, Hugo and git. Each round runs one and then the other."""
import shutil
import subprocess
import threading
import time
from pathlib import Path

import sites
from servers import Load, Pleach, hugo_server, imported, nginx, timed
from table import Table

PAGES = 10_000
EDITED = sites.place(123)
PUBLISHED = f"content/{sites.place(124)}.md"


def listed(work: Path, paths: list[str]) -> Path:
    file = work / "paths.txt"
    file.write_text("".join(f"{path}\n" for path in paths))
    return file


def addresses(count: int) -> list[str]:
    return [f"/{sites.place(number)}" for number in range(count)]


def load_while_editing(server: Pleach, paths: Path) -> Load:
    stop, file = threading.Event(), server.site / f"content/{EDITED}.md"

    def edit() -> None:
        while not stop.wait(1):
            file.write_text(f"{file.read_text()}\nedit{time.time_ns()}\n")

    editor = threading.Thread(target=edit)
    editor.start()
    load = server.load(paths)
    stop.set()
    editor.join()
    time.sleep(1.5)
    return load


def commit_with_git(clone: Path) -> float:
    file = clone / PUBLISHED
    file.write_text(f"{file.read_text()}\nedit{time.time_ns()}\n")
    time.sleep(0.5)
    steps = (["add", str(file)], ["commit", "-qm", "Edit"])
    return 1000 * timed(lambda: [sites.git(clone, "-c", "core.fsync=all", *step) for step in steps])


def run(work: Path, rounds: int) -> None:
    table = Table("At 10,000 pages", "Pleach", "Peer", "Ratio")
    site, paths = sites.synthetic(work, PAGES), listed(work, addresses(PAGES))
    hugo, clone = sites.for_hugo(work, site), work / "clone"
    shutil.rmtree(clone, ignore_errors=True)
    sites.git(work, "clone", str(site), str(clone))
    sites.settle(clone)
    for _ in range(rounds):
        shutil.rmtree(hugo / "public", ignore_errors=True)
        table.add(build=timed(lambda: subprocess.run(["hugo", "--quiet", "--source", hugo], check=True)))
        subprocess.run("sync", check=True)
        with Pleach(site, f"/{EDITED}") as server:
            table.add(start=server.start_seconds, first=server.one_pass(paths))
            server.wait_for_search()
            table.add(memory=server.megabytes())

    with Pleach(site, keeps_index=True) as server:
        server.wait_for_search()
        with nginx(work, server, addresses(PAGES)) as peer:
            peer.load(paths, 1)
            for _ in range(rounds):
                theirs, own, busy = peer.load(paths), server.load(paths), load_while_editing(server, paths)
                table.add(nginx=theirs.rate, nginx_p99=theirs.p99_ms, rate=own.rate, p99=own.p99_ms, busy=busy.rate)
                table.add(errors=own.errors + busy.errors + theirs.errors)
        with hugo_server(hugo, f"/{EDITED}/") as peer:
            table.add(hugo_memory=peer.megabytes())
            for _ in range(rounds):
                table.add(hugo_edit=peer.saved_to_served(hugo / f"content/{EDITED}.md", f"/{EDITED}/"))
                table.add(edit=server.saved_to_served(site / f"content/{EDITED}.md", f"/{EDITED}"))
        for _ in range(rounds * 3):
            table.add(git=commit_with_git(clone), publish=server.publish(PUBLISHED))

    table.compare("Requests a second", "rate", "nginx", "nginx")
    table.compare("Their p99, ms", "p99", "nginx_p99", "nginx")
    table.compare("The same, with an edit each second", "busy", "rate", "itself")
    table.compare("First pass, nothing cached, s", "first", "build", "Hugo's build")
    table.compare("Start to first page, s", "start", "build", "Hugo's build")
    table.compare("File saved to page served, ms", "edit", "hugo_edit", "`hugo server`")
    table.compare("Memory, MB", "memory", "hugo_memory", "`hugo server`")
    table.compare("Publishing one page durably, ms", "publish", "git", "git")
    print(f"\nErrors under load: {sum(table.samples['errors'])}")


def run_on_manuals(work: Path, rounds: int) -> None:
    table = Table("Manual", "Pages", "Start, s", "First pass, s", "Requests a second", "nginx", "Ratio", "Memory, MB")
    for name in sites.MANUALS:
        source = sites.manual(work, name)
        pages = sorted(f"/{page.relative_to(source).with_suffix('')}" for page in source.rglob("*.html") if page.stem != "index")
        site, paths = imported(work, source), listed(work, pages)
        sites.settle(site)
        with Pleach(site, pages[0]) as server:
            first, figures = server.one_pass(paths), Table()
            server.wait_for_search()
            with nginx(work, server, pages) as peer:
                for _ in range(rounds):
                    figures.add(nginx=peer.load(paths, 3).rate, own=server.load(paths, 3).rate)
            own, theirs = figures["own"], figures["nginx"]
            table.row(name, len(pages), server.start_seconds, first, own, theirs, own / theirs, server.megabytes())
