"""What PV and a battery cost to own, and which design is worth it."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

from scenarios.errors import check_number

if TYPE_CHECKING:
    import pandas as pd

DESIGN = ["site.pv_kw", "site.battery.kwh", "site.battery.kw"]


@dataclass(frozen=True, kw_only=True)
class Sizing:
    """The `sizing` keys. Prices are in the currency of the energy prices."""

    target_cfe: float
    pv_per_kw: float
    pv_years: float
    battery_per_kwh: float
    battery_per_kw: float
    battery_years: float
    battery_hours: float
    interest: float
    upkeep: float
    """A year, as a share of the investment."""

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            if name.endswith(("years", "hours")):
                check_number(f"sizing.{name}", getattr(self, name), above=0)
            else:
                check_number(f"sizing.{name}", getattr(self, name), least=0, most=None if "_per_" in name else 1)

    def capital_cost(self, pv_kw: float, battery_kwh: float, battery_kw: float) -> float:
        """A year's annuity and upkeep."""

        def yearly_share(years: float) -> float:
            annuity = self.interest / (1 - (1 + self.interest) ** -years) if self.interest else 1 / years
            return annuity + self.upkeep

        battery = self.battery_per_kwh * battery_kwh + self.battery_per_kw * battery_kw
        return self.pv_per_kw * pv_kw * yearly_share(self.pv_years) + battery * yearly_share(self.battery_years)


def on_frontier(designs: pd.DataFrame) -> pd.Series:
    """Whether each design scores higher than every cheaper one."""
    ordered = designs.sort_values(["total_cost", "cfe_score"], ascending=[True, False])["cfe_score"]
    return (ordered > ordered.cummax().shift(fill_value=-1)).reindex(designs.index)


def verdict(designs: pd.DataFrame, target: float) -> str:
    def described(design: pd.Series) -> str:
        pv_kw, kwh, kw = design[DESIGN]
        late = f", but {design['jobs_late']:,} jobs are late" if design["jobs_late"] else ""
        return (
            f"{pv_kw:,.0f} kW of PV and a battery of {kwh:,.0f} kWh and {kw:,.0f} kW (run {design['run']}): "
            f"it scores {design['cfe_score']:.1%} at {design['total_cost']:,.0f} a year{late}."
        )

    reaching = designs[designs["cfe_score"] >= target]
    if reaching.empty:
        best = designs.loc[designs["cfe_score"].idxmax()]
        return f"No design reaches a CFE score of {target:.1%}. The nearest is {described(best)}"
    cheapest = reaching.loc[reaching["total_cost"].idxmin()]
    return f"The cheapest design that reaches a CFE score of {target:.1%} is {described(cheapest)}"
