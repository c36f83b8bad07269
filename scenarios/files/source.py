"""Where one input comes from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class Source:
    """A file, and whatever it does not say about itself. The fields are the keys under `data.<role>.`."""

    path: str | Path | Sequence[str | Path] | None = None
    column: str | None = None
    timezone: str | None = None
    unit: str | None = None
    capacity: float | None = None
    stamps: str | None = None
    time_column: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    fuels: Mapping[str, str] | None = None
