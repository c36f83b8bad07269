"""Trained weights on disk, so that each distinct model is trained once. Entries are plain `.npz` arrays."""

from __future__ import annotations

import hashlib
import json
import logging
import os
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

FORMAT_VERSION = 1
"""Part of every key. Raise it when the same settings and data would train to other weights."""

log = logging.getLogger(__name__)


def default_folder() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(os.environ.get("TWIN_CACHE") or Path(home) / "cfe-twin")


def cache_key(settings: dict[str, Any], *data: np.ndarray) -> str:
    digest = hashlib.sha256(json.dumps([FORMAT_VERSION, settings], sort_keys=True).encode())
    for array in data:
        digest.update(f"{array.dtype}{array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()[:32]


def cached(
    folder: Path, key: str, shapes: list[tuple[int, ...]], train: Callable[[], list[np.ndarray]]
) -> list[np.ndarray]:
    """The weights stored under `key`. If they are missing or damaged, one process trains and others wait."""
    path = folder / f"{key}.npz"
    if weights := _read(path, shapes):
        return weights
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock")))
            if weights := _read(path, shapes):
                return weights
        except OSError:
            pass  # the write below fails too, and says so
        weights = train()
        try:
            with (partial := path.with_suffix(".partial")).open("wb") as file:
                np.savez(file, *weights)
            partial.replace(path)
        except OSError as error:
            log.warning("The model was not cached in %s: %s. Set cache_dir to a writable folder.", folder, error)
        return weights


def _read(path: Path, shapes: list[tuple[int, ...]]) -> list[np.ndarray] | None:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as entry:  # zip checks each array's CRC
            weights = [entry[f"arr_{i}"] for i in range(len(shapes))]
        sound = all(w.shape == shape and np.isfinite(w).all() for w, shape in zip(weights, shapes, strict=True))
    except Exception:  # damage surfaces as almost any error, and each has the same cure
        return None
    return weights if sound else None
