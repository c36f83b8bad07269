"""What the benchmarks share: their data, and the form of a result."""

import os
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import ClassVar

from scenarios import synthetic_table

TIMEZONE, START = "Europe/Berlin", "2024-01-01"


@dataclass(frozen=True)
class Row:
    work: str
    measured: str
    baseline: str
    ratio: str
    target: str = ""
    HEADER: ClassVar = ("| Work | Measured | Baseline | Ratio | Target |", "|---|---|---|---|---|")

    def __str__(self) -> str:
        return f"| {' | '.join(astuple(self))} |"


def site_file(scratch: Path) -> Path:
    """`germany.csv` if `TWIN_DATA` holds it, or else the same two years of the built-in site."""
    real = Path(__file__).parents[1] / os.environ.get("TWIN_DATA", "../shared/data") / "sites" / "germany.csv"
    if real.exists():
        return real.resolve()
    synthetic_table().frame["2023":].to_csv(path := scratch / "synthetic.csv")
    return path
