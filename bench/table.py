"""Collects figures, and prints their medians as a Markdown table."""
from collections import defaultdict
from statistics import median


def figure(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


class Table:
    def __init__(self, *headers: str) -> None:
        self.headers = headers
        self.samples: defaultdict[str, list[float]] = defaultdict(list)
        self.has_begun = False

    def add(self, **samples: float) -> None:
        for name, sample in samples.items():
            self.samples[name].append(sample)

    def __getitem__(self, name: str) -> float:
        return median(self.samples[name])

    def row(self, *cells: object) -> None:
        if not self.has_begun:
            self.has_begun = True
            print()
            self.row(*self.headers)
            self.row(*["---"] * len(self.headers))
        print("|", " | ".join(figure(cell) if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)

    def compare(self, what: str, own: str, other: str, named: str) -> None:
        self.row(what, self[own], f"{named}: {figure(self[other])}", f"{self[own] / self[other]:.3g}")
