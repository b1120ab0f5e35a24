"""A primary and two replicas behind HAProxy, under load, while pages are published and each is killed in turn."""
import contextlib
import http.client
import itertools
import json
import os
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import sites
from servers import PROJECT, Pleach, Server, free_port, timed, until
from speed import PAGES, addresses, listed
from table import Table

SECONDS, KILLED_AT, DOWN_FOR = 15, 4, 5


class Cluster:
    def __init__(self, work: Path, stack: contextlib.ExitStack) -> None:
        self.stack, primary = stack, stack.enter_context(Pleach(sites.synthetic(work, PAGES)))
        self.headers, self.base, self.numbers = primary.signed(), primary.api("status")["commit"], itertools.count()
        self.follow = ("--follow", f"http://{primary.user}:{primary.token}@127.0.0.1:{primary.port}/site.git")
        self.members = {"primary": primary}
        for name in ("replica1", "replica2"):
            shutil.rmtree(work / name, ignore_errors=True)
            self.members[name] = stack.enter_context(Pleach(work / name, flags=self.follow))
        port = free_port()
        ports = {"site": port} | {name: member.port for name, member in self.members.items()}
        os.environ.update({name.upper(): f"127.0.0.1:{port}" for name, port in ports.items()})
        self.balancer = stack.enter_context(Server(["haproxy", "-db", "-f", PROJECT / "packaging/haproxy.cfg"], port))

    def publish(self) -> tuple[str, bytes] | None:
        """Gives a page a new text. Returns both, if that was acknowledged."""
        place, text = sites.place(number := next(self.numbers)), f"edit{time.time_ns()}"
        change = json.dumps({"base": self.base, "publish": True, "body": text, "title": f"Edit {number}"})
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.balancer.port)) as connection:
            connection.request("PATCH", f"/_/api/v1/pages/content/{place}.md", change, self.headers)
            answer = connection.getresponse()
            return (f"/{place}", text.encode()) if answer.status == 201 and json.load(answer)["state"] == "merged" else None

    def follow_ms(self) -> float:
        """From the primary's answer until both replicas serve the text."""
        time.sleep(0.5)
        assert (edit := self.publish())
        path, text = edit
        return 1000 * timed(lambda: until(lambda: all(text in member.get(path) for member in self.members.values()), 0.005))

    def kill_and_restart(self, name: str) -> None:
        old = self.members[name]
        time.sleep(KILLED_AT)
        old.process.kill()
        time.sleep(DOWN_FOR)
        self.members[name] = self.stack.enter_context(Pleach(old.site, keeps_index=True, port=old.port, flags=old.flags))


def run(work: Path, rounds: int) -> None:
    with contextlib.ExitStack() as stack, ThreadPoolExecutor() as pool:
        cluster, paths = Cluster(work, stack), listed(work, addresses(PAGES))
        for member in cluster.members.values():
            member.wait_for_search()
            member.one_pass(paths)
        table = Table("From publishing to both replicas", "Median, ms", "Slowest, ms")
        times = [cluster.follow_ms() for _ in range(rounds * 4)]
        table.row("At rest", median(times), max(times))
        load, times = pool.submit(cluster.balancer.load, paths, SECONDS), []
        while not load.done():
            times.append(cluster.follow_ms())
        table.row("Under load", median(times), max(times))

        table = Table("Killed", "Requests a second", "p99, ms", "Failed requests", "Publishes", "Refused", "Lost")
        for name in (None, *cluster.members):
            load, edits = pool.submit(cluster.balancer.load, paths, SECONDS), []
            outage = pool.submit(cluster.kill_and_restart, name) if name else load
            while not load.done():
                edits.append(cluster.publish())
                time.sleep(0.5)
            outage.result()
            time.sleep(5)
            done = [edit for edit in edits if edit]
            lost = sum(any(text not in member.get(path) for member in cluster.members.values()) for path, text in done)
            table.row(name or "none", *load.result(), len(done), len(edits) - len(done), lost)
