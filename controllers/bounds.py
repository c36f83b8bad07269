"""How much PV to count on: the paper's bounds, and their plain relatives."""

from __future__ import annotations

from typing import Literal, Protocol

import numpy as np

from controllers.learning import Learner, require_days, todays_inputs
from forecasters.conformal import Margins, Pooling, calibration_days
from forecasters.inputs import Forecaster, Inputs
from twin.contract import History, InputError, Observation, check_number

_PROMISED = {"average": "bound_miss_rate", "hour": "bound_miss_rate_worst_hour", "day": "bound_miss_rate_days"}
_MOST_SHARE = 3.0  # a poor forecast may pass 1, but not this


class Bound(Protocol):
    """Optional attributes: `alpha`, `promise` (as for a controller), and `note` for the run's warnings."""

    def fit(self, history: History) -> None: ...

    def lower(self, observation: Observation) -> np.ndarray:
        """The PV to count on in each of the day's hours, as a share of rated power."""


def bound_kw(bound: Bound, observation: Observation) -> np.ndarray:
    """The day's bound in kW. It may be a user's, so it is checked."""
    share, hours = np.asarray(bound.lower(observation), dtype=float), len(observation.day)
    if share.shape != (hours,):
        fault = f"shape {share.shape}. Give one value for each of the day's {hours} hours, as row[day.clock] does"
    elif not np.isfinite(share).all():
        fault = "NaN or infinity. Give finite values"
    elif share.max() > _MOST_SHARE:
        fault = f"{share.max():g}. Give shares of the rated power, not kW"
    else:
        return observation.site.pv_kw * np.maximum(share, 0)
    raise InputError(f"{type(bound).__name__}.lower() for {observation.day.date} gave {fault}.")


def check_alpha(alpha: float) -> float:
    check_number("alpha", alpha, above=0, below=1)
    return alpha


def _check_choice(key: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"controller.bound.{key}={value} is not allowed. Choose from {', '.join(choices)}.")


class PointBound:
    """Trusts a squared-error forecast."""

    def __init__(self, forecaster: Forecaster) -> None:
        self._learner = Learner(forecaster, None)

    def fit(self, history: History) -> None:
        inputs, pv = self._learner.examples(history)
        self._model, self._most = self._learner.fit(inputs, pv), max(1.0, pv.max())

    def lower(self, observation: Observation) -> np.ndarray:
        if self._learner.due(observation.history):
            self.fit(observation.history)
        return np.clip(self._model(todays_inputs(observation))[0, observation.day.clock, 0], 0, self._most)


class ConformalBound:
    """The lower end of a split conformal interval.

    `score` is `cqr` (quantiles at 0.1 and 0.9, α/2 on each side), `point` (a squared-error forecast with
    symmetric residuals) or `lower` (all of α below, in units of the two-week envelope).
    `pooling` is what the guarantee covers: the `average` hour, each `hour`, or the whole `day`.
    """

    def __init__(
        self,
        forecaster: Forecaster,
        alpha: float = 0.1,
        score: Literal["cqr", "point", "lower"] = "cqr",
        pooling: Pooling = "average",
    ) -> None:
        _check_choice("score", score, ("cqr", "point", "lower"))
        _check_choice("pooling", pooling, tuple(_PROMISED))
        self.alpha, self._score, self._pooling = check_alpha(alpha), score, pooling
        self.promise = {_PROMISED[pooling]: alpha}
        self.note = ""
        self._learner = Learner(forecaster, None if score == "point" else (0.1, 0.9))

    def fit(self, history: History) -> None:
        inputs, pv = self._learner.examples(history)
        held = calibration_days(len(pv))
        self._model, self._most = self._learner.fit(inputs[~held], pv[~held]), max(1.0, pv.max())
        low, high, scale = self._forecast(inputs[held])
        if self._score == "cqr":
            self._margins = Margins.two_sided(low, high, pv[held], self.alpha, self._pooling)
        elif self._score == "point":
            self._margins = Margins.symmetric(low, pv[held], self.alpha, self._pooling)
        else:
            self._margins = Margins.one_sided(low, pv[held], self.alpha, self._pooling, scale)
        too_few = (
            f"{held.sum()} calibration days are too few for alpha={self.alpha:g}, so the plan counts on no PV. "
            "Add history or raise alpha."
        )
        self.note = too_few if np.isinf(self._margins.below).any() else ""

    def lower(self, observation: Observation) -> np.ndarray:
        if self._learner.due(observation.history):
            self.fit(observation.history)
        low, high, scale = self._forecast(todays_inputs(observation))
        return self._margins.interval(low, high, self._most, scale)[0][0, observation.day.clock]

    def _forecast(self, inputs: Inputs) -> tuple[np.ndarray, np.ndarray, np.ndarray | float]:
        forecast = self._model(inputs)
        return forecast[..., 0], forecast[..., -1], inputs.envelope() + 0.02 if self._score == "lower" else 1.0


class PastBound:
    """Sees no forecast: each clock hour's α-`quantile` of past PV, or its `cvar`, the mean of the lowest α share.

    With `days`, it uses that many recent days. Without, it uses the history before the replay, once.
    """

    def __init__(
        self, alpha: float = 0.1, statistic: Literal["quantile", "cvar"] = "quantile", days: int | None = None
    ) -> None:
        _check_choice("statistic", statistic, ("quantile", "cvar"))
        if days is not None:
            check_number("controller.bound.days", days, least=1, whole=True)
        self.alpha, self._statistic, self._days = check_alpha(alpha), statistic, days
        self.promise = {_PROMISED["hour"]: alpha}

    def fit(self, history: History) -> None:
        require_days(int((~np.isnan(history.daily(history.pv))).sum(axis=0).min()), 7, history)
        self._update(history)

    def lower(self, observation: Observation) -> np.ndarray:
        if self._days:
            self._update(observation.history)
        return self._bound[observation.day.clock]

    def _update(self, history: History) -> None:
        ordered = np.sort(history.daily(history.pv, self._days), axis=0)  # NaN sorts last
        tail = np.round(self.alpha * (~np.isnan(ordered)).sum(axis=0), 9)  # how many days make the lowest α share
        ordered = np.nan_to_num(ordered)
        if self._statistic == "quantile":
            self._bound = ordered[np.maximum(np.ceil(tail).astype(int) - 1, 0), np.arange(24)]
        else:
            weight = np.clip(tail - np.arange(len(ordered))[:, None], 0, 1)
            self._bound = (weight * ordered).sum(axis=0) / np.maximum(tail, 1e-12)
