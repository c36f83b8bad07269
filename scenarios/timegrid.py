"""The one time grid: UTC hours, grouped into local days of 23, 24 or 25 hours."""

from __future__ import annotations

import datetime as dt
import difflib
from dataclasses import dataclass
from functools import cached_property
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np
import pandas as pd

from scenarios.errors import InputError


def zone(name: object, key: str = "timezone") -> ZoneInfo:
    """The time zone called `name`, or an error that names the config `key`."""
    try:
        return ZoneInfo(str(name))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        close = difflib.get_close_matches(str(name), sorted(available_timezones()), n=1, cutoff=0.5)
        example = close[0] if close else "Europe/Berlin"
        raise InputError(f"{key}={name} is not a time zone. Give an IANA name, such as {example}.") from None


@dataclass(frozen=True)
class LocalDay:
    """One local day of a grid."""

    date: dt.date
    rows: slice
    """Its hours, as rows of the grid."""
    clock: np.ndarray
    """The local clock hour, 0 to 23, of each of its hours. At a clock change one is missing or doubled."""
    time: np.ndarray
    """The UTC start of each of its hours."""
    offset_h: int
    """Hours from the replay's first midnight to this day's: negative in the history."""

    def __len__(self) -> int:
        return len(self.clock)


@dataclass(frozen=True)
class TimeGrid:
    """Consecutive hours that make whole local days. An hour belongs to the day in which it starts."""

    index: pd.DatetimeIndex
    timezone: str

    @classmethod
    def covering(cls, first: pd.Timestamp, last: pd.Timestamp, timezone: str) -> TimeGrid:
        """The grid of every local day that the hours from `first` to `last` touch."""
        pad = pd.Timedelta(hours=26)
        hours = pd.date_range(first - pad, last + pad, freq="h", name="time").tz_convert("UTC")
        date = cls(hours, timezone).date
        return cls(hours[(date >= date[26]) & (date <= date[-27])], timezone)

    @cached_property
    def time(self) -> np.ndarray:
        """Each hour's start in UTC."""
        return self.index.tz_localize(None).to_numpy().astype("datetime64[s]")

    @cached_property
    def _local(self) -> np.ndarray:
        return self.index.tz_convert(zone(self.timezone)).tz_localize(None).to_numpy().astype("datetime64[h]")

    @cached_property
    def date(self) -> np.ndarray:
        """Each hour's local date."""
        return self._local.astype("datetime64[D]")

    @cached_property
    def clock(self) -> np.ndarray:
        """Each hour's local clock hour."""
        return (self._local - self.date).astype(int)

    def days(self, start: dt.date) -> list[LocalDay]:
        """Every day of the grid, for a replay that begins on `start`."""
        dates, firsts = np.unique(self.date, return_index=True)
        edges = [*firsts.tolist(), len(self.index)]
        origin = int(np.searchsorted(self.date, np.datetime64(start)))
        return [
            LocalDay(date, slice(a, b), self.clock[a:b], self.time[a:b], a - origin)
            for date, a, b in zip(dates.tolist(), edges, edges[1:], strict=False)
        ]


def by_clock_hour(values: np.ndarray, date: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """Hourly `values` as a table of days by 24 clock hours. `row[clock]` turns a row back into hours.

    The hour that a clock change doubles keeps its second value, and the one it skips takes the next
    hour's. Hours after the last one given are NaN.
    """
    if not len(date):
        return np.empty((0, 24, *values.shape[1:]))
    cell = (date - date[0]).astype(int) * 24 + clock
    table = np.full(((cell[-1] // 24 + 1) * 24, *values.shape[1:]), np.nan)
    table[cell] = values
    after_skip = np.flatnonzero(np.diff(cell, prepend=cell[0]) == 2)
    table[cell[after_skip] - 1] = values[after_skip]
    return table.reshape(-1, 24, *values.shape[1:])
