"""The workload forecast: the usual day of the last eight weeks, scaled for weekdays and weekends."""

from __future__ import annotations

import numpy as np

from twin.contract import History

_WINDOW_H = 56 * 24


class LoadForecast:
    """Column 0 of its arrays is the request rate. The others are each class's server-hours."""

    def __init__(self, history: History) -> None:
        recent = slice(-_WINDOW_H, None)
        seen = np.column_stack([history.requests[recent], history.work[recent]])
        known = ~np.isnan(seen)
        seen = np.nan_to_num(seen)
        self._clock, weekend = history.clock[recent], ~np.is_busday(history.date[recent])
        at_hour = (self._clock == np.arange(24)[:, None]).astype(float)
        count = at_hour @ known
        overall = seen.sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        self._profile = np.where(count > 0, at_hour @ seen / np.maximum(count, 1), overall)

        usual = self._profile[self._clock] * known
        kind = np.array([~weekend, weekend], dtype=float)
        totals, expected = (
            np.column_stack([sums[:, 0], sums[:, 1:].sum(axis=1)]) for sums in (kind @ seen, kind @ usual)
        )
        factors = np.divide(totals, expected, out=np.ones((2, 2)), where=expected > 0)
        self._factors = np.repeat(factors, [1, seen.shape[1] - 1], axis=1)

        errors = seen - usual * self._factors[weekend.astype(int)]
        self.errors = errors[known.all(axis=1)]
        """What each known hour brought beyond its forecast."""
        self.spread = np.sqrt((errors**2).sum(axis=0) / np.maximum(known.sum(axis=0), 1))
        work = seen[:, 1:].sum(axis=1)
        run_h = work @ np.nan_to_num(history.run_h[recent]) / max(work.sum(), 1e-9)
        self._lingering = run_h / (2 + run_h)  # a job's work falls half its run time after it arrives, on average

    def expected(self, dates: np.ndarray, clock: np.ndarray) -> np.ndarray:
        """Hours × columns."""
        return self._profile[clock] * self._factors[(~np.is_busday(dates)).astype(int)]

    def curves(self, work: np.ndarray, max_wait_h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The arrival and deadline curves of `work`, … × classes × hours, submitted from now on."""
        hours = work.shape[-1]
        age = np.arange(hours) - np.arange(hours)[:, None]
        ready = np.where(age >= 0, 1 - self._lingering ** (np.abs(age) + 1), 0.0)
        can = work @ ready
        earlier = np.arange(hours) - np.floor(max_wait_h).astype(int)[:, None]
        must = can[..., np.arange(len(max_wait_h))[:, None], np.maximum(earlier, 0)] * (earlier >= 0)
        return can, must
