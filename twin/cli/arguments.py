"""Command lines as people type them, respelled for Hydra's grammar."""

from __future__ import annotations

import os
import re

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

_INPUT = re.compile(r"(\+*)(data\.(?:pv|price|carbon_share|forecast_\w+)|workload\.requests|plan\.jobs)=(.+)")
_NAME_KEY = re.compile(r"\+*(?:[\w.]*\.(?:path|table|dir|state|\w*column|sheet)|cache_dir)=(.+)", re.DOTALL)
_SWEPT_GROUP = re.compile(r"((?:controller|forecaster|workload)=\w+),[\w,]+")
_NUMBERED_GROUP = re.compile(r"(controller|forecaster|workload|\+scenario|\+experiment)=([\d.]+|true|false|null)")
_NUMBERS = r"[-+\d.eE,\s]+"


def respell(arguments: list[str]) -> list[str]:
    """Also puts flags last, as argparse needs, and a scenario after an experiment, so that it wins over its own."""
    arguments = sorted(arguments, key=lambda argument: not re.match(r"~|[^-][^=]*=", argument))
    spelled = [_quoted(part) for argument in arguments for part in _expanded(argument)]
    groups = [
        argument for prefix in ("+experiment=", "+scenario=") for argument in spelled if argument.startswith(prefix)
    ]
    ordered = iter(groups)
    return [next(ordered) if argument in groups else argument for argument in spelled]


def _expanded(argument: str) -> list[str]:
    """An input is a group of keys. A typical day replaces the group, and a file is short for its `path`."""
    if match := _SWEPT_GROUP.fullmatch(argument):
        # Hydra checks a sweep's other keys against a group's default, unless it is given one of the choices too.
        return [match[1], argument]
    if match := _NUMBERED_GROUP.fullmatch(argument):  # as text, it gets Hydra's list of choices and not a crash
        return [f"{match[1]}='{match[2]}'"]
    if not (match := _INPUT.fullmatch(argument)):
        return [argument]
    plus, key, value = match.groups()
    if re.fullmatch(rf"\[{_NUMBERS}\]", value):
        return [argument] if plus else [f"~{key}", f"+{argument}"]
    if re.fullmatch(rf"{_NUMBERS}|null|\{{.*|range\(.*", value):
        return [argument]
    return [f"{plus}{key}.path={value}"]


def _quoted(argument: str) -> str:
    """Quote a file or column name that Hydra's grammar would refuse, such as `Preise (1).csv`."""
    if not (match := _NAME_KEY.fullmatch(argument)):
        return argument
    try:
        is_sweep = OverridesParser.create().parse_overrides([argument])[0].is_sweep_override()
        if not (is_sweep and os.path.exists(match[1])):
            return argument
    except HydraException:
        pass
    return "{}='{}'".format(argument.partition("=")[0], match[1].replace("'", r"\'"))
