"""The site table: the one form that all inputs take."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from scenarios.errors import InputError

REQUIRED = ("pv", "price", "carbon_share")
PV_MAX = 1.5
"""The most PV that is believed, as a share of rated power. Cold, bright hours do pass 1."""


@dataclass(frozen=True)
class SiteTable:
    """A site's hours: `pv` (share of rated), `price` (per kWh), `carbon_share` (0 to 1), any `forecast_*`.

    `frame` is indexed by each hour's start, with a time zone. It is kept in UTC with one row for every
    hour, and NaN where a value is not known.
    """

    frame: pd.DataFrame
    source: str = "the site table"
    """What messages call the table: its file, as a rule."""
    notes: tuple[str, ...] = ()
    """What was read and how it was understood, a line for each input."""
    warnings: tuple[str, ...] = ()
    synthetic: bool = False

    def __post_init__(self) -> None:
        frame = self.frame
        if missing := [name for name in REQUIRED if name not in frame]:
            raise InputError(f"{self.source} has no column {missing[0]}. Add it, or set data.{missing[0]}.")
        if not isinstance(frame.index, pd.DatetimeIndex) or frame.index.tz is None or frame.empty:
            raise InputError(f"{self.source} needs rows that are indexed by times with a time zone.")
        forecasts = sorted(name for name in frame if str(name).startswith("forecast_"))
        frame = frame[[*REQUIRED, *forecasts]].astype(float).tz_convert("UTC").sort_index()
        hours = pd.date_range(frame.index[0], frame.index[-1], freq="h", name="time")
        if (odd := frame.index.duplicated() | ~frame.index.isin(hours)).any():
            raise InputError(f"{self.source}: {frame.index[odd][0]} is repeated or off the hourly step.")
        for name in frame:
            low, high = {"pv": (0, PV_MAX), "carbon_share": (0, 1)}.get(name, (-np.inf, np.inf))
            if (odd := (frame[name] < low) | (frame[name] > high) | np.isinf(frame[name])).any():
                raise InputError(
                    f"{self.source}: {name} is {frame[name][odd].iloc[0]:g} at {frame.index[odd][0]}. "
                    f"It must be finite, from {low:g} to {high:g}."
                )
        object.__setattr__(self, "frame", frame.reindex(hours))

    @cached_property
    def forecast_names(self) -> tuple[str, ...]:
        return tuple(self.frame.columns[len(REQUIRED) :])

    def whole_days(self, timezone: str) -> tuple[dt.date, dt.date]:
        """The first and last local day that lie wholly between the first and last complete row."""
        complete = self.frame.dropna().index
        index = complete if len(complete) else self.frame.index
        hour, day = pd.Timedelta(hours=1), dt.timedelta(days=1)
        before, after = (moment.tz_convert(timezone).date() for moment in (index[0] - hour, index[-1] + hour))
        return before + day, after - day
