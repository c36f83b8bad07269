"""From a finished replay to its books: the hourly ledger and the totals."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from twin.plant import Flows
from twin.replay import Replay
from twin.site import NOISE_KW


def ledger(replay: Replay) -> pd.DataFrame:
    """One row for each replayed hour, indexed by its start in UTC."""
    site, market, scenario = replay.site, replay.market, replay.scenario
    price, carbon_share, pv, requests, arrived = (
        replay.record[name][scenario.rows] for name in ("price", "carbon_share", "pv", "requests", "work")
    )
    bound_kw, planned_load_kw, planned_battery_kw, purchase_kw = (
        np.concatenate([getattr(plan, name) for plan in replay.plans])
        for name in ("pv_bound_kw", "load_kw", "battery_kw", "purchase_kw")
    )
    flows, work = Flows(*np.array(replay.flows).T), np.array(replay.work)
    bill = market.bill(price, carbon_share, purchase_kw, flows.import_kw)
    columns = {
        "price": price,
        "carbon_share": carbon_share,
        "pv_kw": site.pv_kw * pv,
        "pv_bound_kw": bound_kw,
        "planned_load_kw": planned_load_kw,
        "planned_battery_kw": planned_battery_kw,
        "purchase_kw": purchase_kw,
        "load_kw": flows.load_kw,
        "battery_kw": flows.battery_kw,
        "battery_kwh": flows.battery_kwh,
        "pv_used_kw": flows.pv_used_kw,
        "import_kw": flows.import_kw,
        "shortfall_kw": replay.record["shortfall_kw"][scenario.rows],
        "unserved_kw": flows.unserved_kw,
        "servers": site.online_servers(requests) + work.sum(axis=1),
        "latency_s": site.latency_s(requests),
        "cfe_share": flows.cfe_share,
        "cost": sum(bill.values()),
        **{f"work_{c}": work[:, c] for c in range(site.classes)},
        **{f"arrived_{c}": np.nan_to_num(arrived[:, c]) for c in range(site.classes)},
        "requests": requests,
        "planned_cost": market.all_in(price, carbon_share) * purchase_kw,
        **{f"cost_{part}": cost for part, cost in bill.items()},
        "clock_hour": scenario.grid.clock[scenario.rows],
        "daylight": scenario.daylight().astype(int),
    }
    return pd.DataFrame(columns, index=scenario.grid.index[scenario.rows].as_unit("s"))


def hourly_events(hourly: pd.DataFrame) -> pd.DataFrame:
    """For each hour: whether PV missed its bound, the plan was violated [cc:1], and the purchase fell short."""
    planned_kw = hourly["planned_load_kw"] + hourly["planned_battery_kw"]
    return pd.DataFrame(
        {
            "miss": hourly["pv_bound_kw"] - hourly["pv_kw"] > NOISE_KW,
            "violation": planned_kw - hourly["pv_kw"] - hourly["purchase_kw"] > NOISE_KW,
            "shortfall": hourly["shortfall_kw"] > NOISE_KW,
        }
    )


def totals(hourly: pd.DataFrame, latency_limit_s: float) -> dict[str, Any]:
    """The summary's figures that follow from the ledger alone."""
    total, events = hourly.drop(columns="latency_s").sum(), hourly_events(hourly)
    load_kwh, daylight = total["load_kw"], hourly["daylight"] > 0
    day = (hourly["clock_hour"].diff() < 0).cumsum()
    carbon_kwh = hourly["carbon_share"] @ hourly["import_kw"]
    clean_supply_kwh = total["pv_kw"] + total["import_kw"] - carbon_kwh
    figures = {
        "planned_cost": total["planned_cost"],
        "planned_carbon_kwh": hourly["carbon_share"] @ hourly["purchase_kw"],
        "cost": total["cost"],
        "carbon_kwh": carbon_kwh,
        "load_kwh": load_kwh,
        "cfe_score": hourly["cfe_share"] @ hourly["load_kw"] / load_kwh if load_kwh else 1,
        "annual_match_score": min(clean_supply_kwh / load_kwh, 1) if load_kwh else 1,
        "bound_miss_rate": events["miss"].mean(),
        "bound_miss_rate_daylight": events["miss"][daylight].mean() if daylight.any() else 0,
        "bound_miss_rate_worst_hour": events["miss"].groupby(hourly["clock_hour"]).mean().max(),
        "bound_miss_rate_days": events["miss"].groupby(day).any().mean(),
        "violation_rate": events["violation"].mean(),
        "shortfall_rate": events["shortfall"].mean(),
        "shortfall_kwh": total["shortfall_kw"],
        "unused_kwh": (hourly["purchase_kw"] - hourly["import_kw"]).clip(lower=0).sum(),
        "unserved_kwh": total["unserved_kw"],
        "curtailed_kwh": total["pv_kw"] - total["pv_used_kw"],
    }
    slow_hours = int((hourly["latency_s"] > latency_limit_s * (1 + 1e-9)).sum())
    return {**{key: float(value) for key, value in figures.items()}, "slow_hours": slow_hours}
