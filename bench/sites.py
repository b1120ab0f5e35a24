"""The sites that are measured: synthetic ones of any size, and three real manuals."""
import itertools
import random
import shutil
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
# Debian's package, and the folder in it.
MANUALS = {
    "git": ("git-doc", "git-doc"),
    "postgresql": ("postgresql-doc-15", "postgresql-doc-15/html"),
    "python": ("python3.11-doc", "python3.11/html"),
}


class Prose:
    """Made-up words, as unevenly common as real ones are (Zipf's law)."""

    def __init__(self) -> None:
        self.random = random.Random(1)
        syllables = ["".join(pair) for pair in itertools.product("bdfgklmnprstvz", "aeiou")]
        self.words = ["".join(self.random.choices(syllables, k=self.random.randint(1, 4))) for _ in range(20_000)]
        self.odds = list(itertools.accumulate(1 / (rank + 1) for rank in range(len(self.words))))

    def __call__(self, length: int) -> str:
        return " ".join(self.random.choices(self.words, cum_weights=self.odds, k=length))


def place(number: int) -> str:
    return f"s{number // 10_000}/f{number // 100 % 100}/p{number}"


def write_pages(content: Path, count: int) -> None:
    """About 4 KB each, 100 to a folder. Page N alone has the word uniqNx."""
    prose = Prose()
    for number in range(count):
        page = content / f"{place(number)}.md"
        folder, section = page.parent, page.parent.parent
        for above, title in ((content, "Home"), (section, f"Section {section.name}"), (folder, f"Folder {folder.name}")):
            if number % 100 == 0 and not above.exists():
                above.mkdir(parents=True)
                (above / "_index.md").write_text(f'---\ntitle: "{title}"\n---\n{prose(30)}\n')
        parts = [f"## {prose(4)}\n\n{prose(90)} **{prose(2)}**.\n\n- {prose(10)}\n- {prose(10)}" for _ in range(5)]
        head = [f'title: "Page {number}"', f'description: "{prose(12)}"', f"weight: {number % 100 + 1}", f"tags: [t{number % 50}]"]
        page.write_text("\n".join(["---", *head, "---", ""]) + "\n\n".join([f"uniq{number}x", *parts]) + "\n")


def git(site: Path, *words: str, given: bytes | None = None) -> str:
    settings = ["-c", "user.name=Bench", "-c", "user.email=bench@example.org", "-c", "gc.auto=0"]
    return subprocess.run(["git", *settings, *words], cwd=site, input=given, check=True, capture_output=True).stdout.decode()


def synthetic(work: Path, count: int, commits: int = 1) -> Path:
    """A fresh clone of a committed site, so that no run sees the edits of the last."""
    origin, site = work / f"origin-{count}-{commits}", work / f"site-{count}-{commits}"
    if not (origin / ".git/packed-refs").exists():
        shutil.rmtree(origin, ignore_errors=True)
        write_pages(origin / "content", count)
        shutil.copytree(HERE / "pleach", origin, dirs_exist_ok=True)
        for step in ("init -b main", "add .", "commit -m Start"):
            git(origin, *step.split())
        git(origin, "fast-import", given=history(count, commits - 1))
        git(origin, "gc")
    shutil.rmtree(site, ignore_errors=True)
    git(work, "clone", str(origin), str(site))
    settle(site)
    return site


def settle(site: Path) -> None:
    """Git cannot tell that a file is unchanged while its index is no newer."""
    subprocess.run("sync; sleep 1.1", shell=True, check=True)
    git(site, "status")


def history(pages: int, commits: int) -> bytes:
    """Each commit rewrites one of the later pages."""
    def commit(number: int) -> str:
        text = f"---\ntitle: Version {number}\n---\nText\n"
        start = "from refs/heads/main^0\n" if number == 0 else ""
        path = f"content/{place(pages // 2 + number % (pages // 2))}.md"
        return f"commit refs/heads/main\ncommitter Bench <bench@example.org> {1_700_000_000 + number} +0000\ndata 4\nEdit\n{start}M 644 inline {path}\ndata {len(text)}\n{text}\n"

    return "".join(map(commit, range(commits))).encode()


def for_hugo(work: Path, site: Path) -> Path:
    copy = work / "hugo"
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(HERE / "hugo", copy)
    shutil.copytree(site / "content", copy / "content")
    return copy


def manual(work: Path, name: str) -> Path:
    folder = work / f"manual-{name}"
    if not folder.exists():
        package, inside = MANUALS[name]
        with tempfile.TemporaryDirectory() as scratch:
            subprocess.run(f"apt-get download -qq {package} && dpkg -x *.deb .", shell=True, cwd=scratch, check=True, capture_output=True)
            shutil.copytree(Path(scratch, "usr/share/doc", inside), folder, symlinks=True)
    return folder
