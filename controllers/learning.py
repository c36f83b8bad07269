"""Between a history and a forecaster: the examples to learn from, and today's inputs."""

from __future__ import annotations

import datetime as dt

import numpy as np

from forecasters.inputs import PAST_DAYS, Forecaster, ForecastError, Inputs, Levels, Model
from twin.contract import History, InputError, Observation

LEAST_DAYS = 30


class Learner:
    """Fits a forecaster, checks what it gives, and knows when it is due to be fitted again."""

    def __init__(self, forecaster: Forecaster, levels: Levels) -> None:
        if not callable(getattr(forecaster, "fit", None)):
            raise InputError(f"The forecaster {forecaster!r} has no method fit(). Set forecaster=mlp, or add it.")
        self._forecaster, self._levels = forecaster, levels
        self._fitted_on = dt.date.min

    def examples(self, history: History) -> tuple[Inputs, np.ndarray]:
        """The inputs and PV of each past day that has no gap, and some PV known at every hour before it."""
        pv, forecasts = _tables(history, None)
        days = np.flatnonzero(~np.isnan(pv).any(axis=1) & ~np.isnan(forecasts).any(axis=(1, 2)))
        inputs = _inputs(history, days, pv, forecasts, len(pv))
        usable = (~np.isnan(inputs.past_pv)).any(axis=1).all(axis=1)
        require_days(int(usable.sum()), LEAST_DAYS, history)
        self._fitted_on = history.today
        return inputs[usable], pv[days[usable]]

    def due(self, history: History) -> bool:
        every = getattr(self._forecaster, "retrain_days", None)
        return bool(every and (history.today - self._fitted_on).days >= every)

    def fit(self, inputs: Inputs, pv: np.ndarray) -> Model:
        try:
            model = self._forecaster.fit(inputs, pv, self._levels)
        except ForecastError as error:
            raise InputError(str(error)) from None

        def checked(days: Inputs) -> np.ndarray:
            forecast, shape = np.asarray(model(days), dtype=float), (len(days), 24, len(self._levels or (None,)))
            if forecast.shape != shape or not np.isfinite(forecast).all():
                raise InputError(
                    f"The forecaster {type(self._forecaster).__name__} must give finite values of shape {shape}, "
                    f"and gave {np.isfinite(forecast).sum()} of shape {forecast.shape}. Check its settings."
                )
            return forecast

        return checked


def require_days(found: int, needed: int, history: History) -> None:
    if found < needed:
        raise InputError(
            f"Too little history: {found} usable days before start={history.today}, and this controller needs "
            f"{needed}. Choose a later start, or add earlier rows."
        )


def todays_inputs(observation: Observation) -> Inputs:
    day, history = observation.day, observation.history
    pv, forecasts = _tables(history, PAST_DAYS)
    today = np.array([day.by_clock_hour(values) for values in day.forecasts.values()]).reshape(-1, 24).T
    return _inputs(history, np.array([PAST_DAYS]), pv, np.concatenate([forecasts, today[None]]), PAST_DAYS)


def _tables(history: History, days: int | None) -> tuple[np.ndarray, np.ndarray]:
    pv = history.daily(history.pv, days)
    forecasts = np.empty((*pv.shape, len(history.forecasts)))
    for column, values in enumerate(history.forecasts.values()):
        forecasts[..., column] = history.daily(values, days)
    return pv, forecasts


def _inputs(history: History, days: np.ndarray, pv: np.ndarray, forecasts: np.ndarray, age: int) -> Inputs:
    return Inputs.cut(
        days,
        pv=pv,
        forecasts=forecasts,
        first_date=np.datetime64(history.today) - age,
        names=tuple(history.forecasts),
        lead_hours=history.lead_hours,
    )
