"""A controller that counts on the battery and the waiting jobs to make up for PV that does not come."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from controllers import model
from controllers.bounds import check_alpha
from controllers.online import OnlineForecast, Pending
from controllers.outlook import Horizon, Outlook
from controllers.program import Program, Solution, SolverError
from controllers.schedule import Schedule, fall_back, plan_for, set_points
from forecasters.inputs import Forecaster
from twin.contract import Adjustment, History, Observation, Plan, check_number
from twin.site import NOISE_KW, Site

import os
T = lambda k, d: float(os.environ.get(k, d))
_LOOKAHEAD_H = int(T("LOOK", 12))
_REPLAN_H = int(T("REPLAN", 18))
_CAUTION = T("CAUTION", 0.5)
_PERSISTENCE = T("PERSIST", 0.8)
_LATER = T("LATER", 0.5)
_GAIN = T("GAIN", 1.0)
_STRETCH = T("STRETCH", 0.0)
_START = T("START", 0.0)
_DISCOUNT = T("DISCOUNT", 1.0)
_SMOOTH = T("SMOOTH", 0.0)


class Reserve:
    """Buys by a two-stage program over past error paths, then re-plans each hour with the purchase fixed.

    A shadow price on shortfall is tuned daily, so that the share of hours that fall short stays within
    `shortfall_rate`: by default α/2.
    """

    def __init__(
        self,
        forecaster: Forecaster,
        alpha: float = 0.1,
        shortfall_rate: float | None = None,
        paths: int = 10,
        schedule: Schedule | None = None,
    ) -> None:
        self.alpha = check_alpha(alpha)
        self._rate = alpha / 2 if shortfall_rate is None else shortfall_rate
        check_number("controller.shortfall_rate", self._rate, above=0, below=1)
        check_number("controller.paths", paths, least=1, most=100, whole=True)
        self.promise = {"shortfall_rate": self._rate}
        self._forecast, self._paths, self._schedule = OnlineForecast(forecaster), paths, schedule or Schedule()
        self._programs: dict[tuple[Site, model.Shape, bool], Program] = {}

    def fit(self, history: History) -> None:
        self._forecast.fit(history)
        self._pending = Pending()
        self._pressure = _START

    def plan(self, observation: Observation) -> Plan:
        site, market, history, day = observation.site, observation.market, observation.history, observation.day
        for _, shortfall_kw in self._pending.settled(history, history.shortfall_kw):
            if (known := ~np.isnan(shortfall_kw)).any():
                excess = (shortfall_kw[known] > NOISE_KW).mean() - self._rate
                self._pressure = min(max(self._pressure + _GAIN * excess, 0.0), 5.0)
        self._pending.add(day.date, None)
        self._spread = self._forecast.today(observation)
        lookahead_h = min(self._schedule.lookahead_h, _LOOKAHEAD_H)
        self._horizon = Horizon(observation, len(day) + _REPLAN_H, self._schedule.cushion)

        hours = len(day) + lookahead_h
        pv_kw = site.pv_kw * self._spread.pv(self._score_paths())[:, day.clock]
        paths = self._horizon.outlook(observation, pv_kw, hours, self._load_paths())
        cautious_kw = site.pv_kw * self._spread.pv(-_CAUTION)[day.clock]
        outlook = self._horizon.outlook(observation, cautious_kw, hours)
        try:
            solution, _ = self._solve(paths, observation, None)
            purchase_kw = np.clip(np.minimum(solution["purchase"][0], solution["import"].max(axis=0)), 0, None)[: len(day)]
            plan = plan_for(outlook, site, market, *set_points(*self._solve(outlook, observation, purchase_kw), site))
        except SolverError as error:
            return fall_back(outlook, site, market, error)
        return replace(plan, purchase_kw=purchase_kw)

    def adjust(self, observation: Observation) -> Adjustment | None:
        site, day, hour = observation.site, observation.day, observation.hour
        assert observation.plan is not None and observation.pv_kw is not None
        pv_kw = site.pv_kw * self._nowcast(observation)
        pv_kw[hour] = observation.pv_kw
        load = self._horizon.expected.copy()
        load[hour, 0] = observation.requests
        hours = _REPLAN_H if self._schedule.lookahead_h else len(day) - hour
        outlook = self._horizon.outlook(observation, pv_kw, hours, load)
        try:
            solution, values = self._solve(outlook, observation, observation.plan.purchase_kw[hour:])
        except SolverError:
            return Adjustment(battery_kw=0.0, servers=np.full(site.classes, site.servers), fallback=True)
        servers, battery_kw = set_points(solution, values, site)
        return Adjustment(battery_kw=battery_kw[0], servers=servers[:, 0])

    def _score_paths(self) -> np.ndarray:
        """Past days' scores, evenly spaced from the dullest to the brightest."""
        scores = np.nan_to_num(np.array(self._forecast.scores))
        order = np.argsort(self._spread.pv(scores).sum(axis=1))
        paths = scores[order[((np.arange(self._paths) + 0.5) / self._paths * len(order)).astype(int)]]
        return paths - _STRETCH * self._pressure

    def _load_paths(self) -> np.ndarray:
        expected, errors = self._horizon.expected, self._horizon.load.errors
        if not len(errors):
            return expected
        rows = -24 * np.arange(2, self._paths + 2)[:, None] + np.arange(len(expected))
        return np.maximum(expected + errors[rows % len(errors)], 0)

    def _nowcast(self, observation: Observation) -> np.ndarray:
        site, day, hour = observation.site, observation.day, observation.hour
        seen = np.full(len(day), np.nan)
        seen[:hour] = observation.history.pv[len(observation.history.pv) - hour :]
        seen[hour] = observation.pv_kw / site.pv_kw if site.pv_kw else 0
        scores = self._spread.score(day.by_clock_hour(seen))[day.clock][: hour + 1]
        weight = 0.5 ** np.arange(hour, -1, -1) * ~np.isnan(scores)
        recent = weight @ np.clip(np.nan_to_num(scores), -4, 4) / (weight.sum() + 0.2)
        memory = _PERSISTENCE ** np.maximum(np.arange(24) - day.clock[hour], 0)
        return self._spread.pv(recent * memory * (np.arange(24) > day.clock[hour]) - _CAUTION)[day.clock]

    def _solve(self, outlook: Outlook, observation: Observation, bought_kw: np.ndarray | None) -> tuple[Solution, dict[str, Any]]:
        site, market = observation.site, observation.market
        hours = len(outlook.price)
        paths = self._paths if bought_kw is None else 1
        today = np.arange(hours) < outlook.today
        tariff, refund = market.tariff(outlook.price), market.refund(outlook.price)
        all_in = market.all_in(outlook.price, outlook.carbon_share)
        typical = np.abs(all_in).mean()
        extra = market.shortfall_premium + (market.shortfall_premium + typical) * np.expm1(self._pressure)
        sunk = (tariff - refund) * today
        values = outlook.parameters(site)
        if bought_kw is not None:
            values["purchase"] = np.pad(bought_kw[:hours], (0, max(hours - len(bought_kw), 0)))
            extra = extra * np.where(np.arange(hours) == 0, 1.0, _LATER)
        if self._schedule.lookahead_h:
            values["end_most_kwh"] = site.battery.kwh
            values["end_least_kwh"] = T("END", 0.0) * site.battery.kwh
        else:
            values["end_least_kwh"] = values["end_most_kwh"] = site.battery.start_share * site.battery.kwh
        shortfall_price = (sunk + extra) * today
        unit = max((np.abs(all_in) + shortfall_price).max(), 1e-9)
        values |= {
            "import_price": (all_in - sunk) / unit,
            "shortfall_price": shortfall_price / unit + 1e-5,
            "purchase_price": paths * sunk / unit,
        }
        key = site, (paths, hours), bought_kw is None
        if key not in self._programs:
            self._programs[key] = Program(model.recourse(*key))
        return self._programs[key].solve(values), values
