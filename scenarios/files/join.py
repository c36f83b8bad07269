"""Join the inputs into a site table."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from scenarios.files.source import Source
from scenarios.table import SiteTable


def load_table(
    table: str | Path | Source | None = None,
    *,
    timezone: str = "UTC",
    **columns: str | Path | Source | float | Sequence[float],
) -> SiteTable:
    """The site table in the file `table`."""
    path = str(table.path if isinstance(table, Source) else table)
    frame = pd.read_csv(path, index_col="time")
    frame.index = pd.to_datetime(frame.index, utc=True, format="ISO8601")
    return SiteTable(frame, source=Path(path).name)
