"""Starts a Hydra command, and turns whatever a user can put right into one line and an exit code."""

from __future__ import annotations

import difflib
import os
import re
import sys
from collections.abc import Callable, Iterator
from importlib.resources import files
from pathlib import Path
from typing import Any

import hydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from scenarios.errors import InputError
from twin.failure import exit_on_failure

CONF = Path(str(files("conf")))
_PATH_KEY = re.compile(r"[+]*([\w.]*\.(?:path|table|dir|jobs|state|column)|cache_dir)=(.+)", re.DOTALL)


def run_command(task: Callable[[DictConfig], None], config_name: str = "config") -> None:
    os.environ["HYDRA_FULL_ERROR"] = "1"  # so that Hydra raises its errors, and does not print them
    # The scenario goes last, so that it wins over the one that an experiment brings.
    arguments = [_quoted(argument) for argument in sys.argv[1:]]
    scenarios = [argument for argument in arguments if argument.startswith("+scenario=")]
    experiments = [argument for argument in arguments if argument.startswith("+experiment=")]
    ordered = iter(experiments + scenarios)
    sys.argv[1:] = [next(ordered) if argument in experiments + scenarios else argument for argument in arguments]
    with exit_on_failure():
        try:
            hydra.main(config_path="pkg://conf", config_name=config_name, version_base="1.3")(task)()
        except (HydraException, OmegaConfBaseException) as error:
            raise InputError(_explain(error)) from None


def _quoted(argument: str) -> str:
    """Quote a file or column name that Hydra's grammar would refuse, such as `Preise (1).csv`."""
    if match := _PATH_KEY.fullmatch(argument):
        try:
            if not OverridesParser.create().parse_overrides([argument])[0].is_sweep_override():
                return argument
            if not os.path.exists(match[2]):
                return argument
        except HydraException:
            pass
        return "{}='{}'".format(argument.partition("=")[0], match[2].replace("'", r"\'"))
    return argument


def _explain(error: Exception) -> str:
    text = str(error)
    first_line = text.strip().splitlines()[0].rstrip(".")
    if isinstance(error, MissingConfigException) and error.options:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        return f"{group}={name} does not exist.{suggest(name, error.options)} Choose from {', '.join(error.options)}."
    if isinstance(error, OverrideParseException):
        return f"Cannot read the argument {error.override}. Write KEY=VALUE, and quote odd values: \"KEY='VALUE'\"."
    if match := re.search(r"Could not override '([^']+)'", text):
        key = match[1]
        if key in ("scenario", "experiment"):
            return f"{key} takes a plus sign: write +{key}=NAME."
        if key.startswith("data.forecast_") and key.split(".")[1] not in OmegaConf.load(CONF / "config.yaml").data:
            return f"A further forecast column takes a plus sign: write +{key}=VALUE."
        hint = suggest(key, [known for known in known_keys() if known != key])
        return f"{key} is not a config key here.{hint} `--cfg job` lists the keys."
    if match := re.search(r"Ambiguous value for argument '(.+)'", text):
        return f"{match[1]} lists several values. Add -m to sweep over them, or write a list as [a,b]."
    return f"{first_line}. See --help."


def suggest(word: str, choices: Any) -> str:
    close = difflib.get_close_matches(word, list(choices), n=1)
    return f" Did you mean {close[0]}?" if close else ""


def known_keys() -> Iterator[str]:
    """Every dotted key in the project's own config files."""

    def walk(prefix: str, node: Any) -> Iterator[str]:
        for key, value in node.items() if isinstance(node, dict) else ():
            yield f"{prefix}{key}"
            yield from walk(f"{prefix}{key}.", value)

    for path in CONF.glob("**/*.yaml"):
        group = path.parent.name if path.parent.name in ("controller", "forecaster", "workload") else ""
        yield from walk(group and f"{group}.", OmegaConf.to_container(OmegaConf.load(path)))
    yield from ("controller", "forecaster", "workload", "hydra.run.dir", "hydra.sweep.dir")
