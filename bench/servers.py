"""Starts Pleach and its peers, and puts load on them."""
import http.client
import json
import re
import shutil
import socket
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, Self

HERE = Path(__file__).parent
PROJECT = HERE.parent
PLEACH = PROJECT / "target/release/pleach"


class Load(NamedTuple):
    rate: float
    p99_ms: float
    errors: int


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def until(holds: Callable[[], object], pause: float = 0.0005) -> None:
    deadline = time.monotonic() + 900
    while not holds():
        if time.monotonic() > deadline:
            raise TimeoutError("gave up waiting")
        time.sleep(pause)


def pleach(site: Path, *words: str | Path) -> str:
    return subprocess.run([PLEACH, *words, "--site", site], check=True, capture_output=True, stdin=subprocess.DEVNULL, text=True).stdout


def imported(work: Path, source: Path, *flags: str) -> Path:
    site = work / "imported"
    shutil.rmtree(site, ignore_errors=True)
    pleach(site, "import", source, "--publish", *flags)
    return site


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


class Server:
    def __init__(self, command: list[str | Path], port: int, first_page: str = "/") -> None:
        start = time.perf_counter()
        self.port = port
        self.connection = http.client.HTTPConnection("127.0.0.1", port)
        self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        until(lambda: self.is_up(first_page), 0.002)
        self.start_seconds = time.perf_counter() - start

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.connection.close()
        self.process.terminate()
        self.process.wait()

    def is_up(self, path: str) -> bool:
        if self.process.poll() is not None:
            raise RuntimeError(f"{self.process.args!r} has ended")
        try:
            return self.send(path)[0].status == 200
        except ConnectionError:
            return False

    def send(self, path: str, body: str | None = None, headers: dict[str, str] | None = None) -> tuple[http.client.HTTPResponse, bytes]:
        def once() -> tuple[http.client.HTTPResponse, bytes]:
            try:
                self.connection.request("POST" if body else "GET", path, body, headers or {})
                answer = self.connection.getresponse()
                return answer, answer.read()
            except ConnectionError:
                self.connection.close()
                raise

        try:
            return once()
        except (ConnectionResetError, BrokenPipeError):
            # The server had closed an idle connection.
            return once()

    def get(self, path: str) -> bytes:
        return self.send(path)[1]

    def megabytes(self) -> float:
        """Resident, once it has been at rest for three seconds."""
        time.sleep(3)
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split("VmRSS:")[1].split()[0]) / 1000

    def wrk(self, paths: Path, seconds: int, *more: str) -> str:
        command: list[str | Path] = ["wrk", "-t1", "-c64", f"-d{seconds}s", "--timeout=60s", "-s", HERE / "paths.lua"]
        return subprocess.run([*command, f"http://127.0.0.1:{self.port}", "--", paths, *more], check=True, capture_output=True, text=True).stdout

    def load(self, paths: Path, seconds: int = 5) -> Load:
        rate, p99, errors = self.wrk(paths, seconds).split("result")[1].split()
        return Load(float(rate), float(p99), int(errors))

    def one_pass(self, paths: Path) -> float:
        return float(re.findall(r"pass (\S+)", self.wrk(paths, 600, "once"))[0])

    def saved_to_served(self, file: Path, path: str) -> float:
        """In milliseconds. It first waits out whatever the last edit set going."""
        mark = f"edit{time.time_ns()}"
        text = f"{file.read_text()}\n{mark}\n"
        self.get(path)
        time.sleep(2.5)
        return 1000 * timed(lambda: (file.write_text(text), until(lambda: mark.encode() in self.get(path))))


class Pleach(Server):
    def __init__(self, site: Path, first_page: str = "/", keeps_index: bool = False, port: int = 0, flags: tuple[str, ...] = ()) -> None:
        if not keeps_index:
            shutil.rmtree(site / ".git/pleach/search", ignore_errors=True)
        port, self.site, self.flags, self.token = port or free_port(), site, flags, ""
        super().__init__([PLEACH, "serve", site, "--listen", f"127.0.0.1:{port}", *flags], port, first_page)
        self.user = f"bench{self.process.pid}"

    def signed(self) -> dict[str, str]:
        if not self.token:
            pleach(self.site, "user", "add", self.user, "--group", "admins")
            self.token = pleach(self.site, "token", "create", self.user).strip()
        return {"Authorization": f"Bearer {self.token}", "Content-Type": "application/json"}

    def api(self, route: str, body: object = None) -> Any:
        return json.loads(self.send(f"/_/api/v1/{route}", json.dumps(body) if body else None, self.signed())[1])

    def wait_for_search(self) -> None:
        until(lambda: json.loads(self.get("/_/api/v1/search?q=anything"))["complete"], 0.25)

    def publish(self, file: str) -> float:
        """In milliseconds."""
        text = f"{(self.site / file).read_text()}\nedit{time.time_ns()}\n"
        change = {"base": self.api("status")["commit"], "publish": True, "files": [{"path": file, "text": text}]}
        time.sleep(0.5)
        start = time.perf_counter()
        assert self.api("changes", change)["state"] == "merged"
        return 1000 * (time.perf_counter() - start)


def nginx(work: Path, source: Server, paths: list[str]) -> Server:
    """Serves the same bytes as `source`, at the same addresses."""
    home, port = work / "nginx", free_port()
    shutil.rmtree(home, ignore_errors=True)
    for path in paths:
        file = home / "public" / (path[1:] + "index.html" * path.endswith("/"))
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(source.get(path))
    (home / "nginx.conf").write_text((HERE / "nginx.conf").read_text().replace("PORT", str(port)))
    return Server(["nginx", "-p", home, "-c", home / "nginx.conf"], port, paths[0])


def hugo_server(site: Path, first_page: str) -> Server:
    port = free_port()
    return Server(["hugo", "server", "--source", site, "--port", str(port), "--quiet"], port, first_page)
