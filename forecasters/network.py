"""What the neural forecasters share: their settings, and fitting on standardised features."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from forecasters.cache import default_folder
from forecasters.inputs import ForecastError, Levels


def check_counts(**settings: object) -> None:
    for key, value in settings.items():
        if not isinstance(value, int) or isinstance(value, bool) or value < 1:
            raise ForecastError(f"forecaster.{key}={value} is not allowed. Give a whole number, at least 1.")


@dataclass(frozen=True, kw_only=True)
class Network:
    hidden: Sequence[int]
    learning_rate: float
    weight_decay: float
    batch_size: int
    retrain_days: int | None = None
    """How often a controller fits it again on the grown history. None for never."""
    seed: int = 0
    cache_dir: str | Path | bool = True
    """Where trained models are kept: a folder, True for the default one, or False for nowhere."""

    def __post_init__(self) -> None:
        if not isinstance(self.hidden, Sequence) or not self.hidden:
            raise ForecastError(f"forecaster.hidden={self.hidden} must list layer sizes, such as [64,64].")
        for size in self.hidden:
            check_counts(hidden=size)
        check_counts(batch_size=self.batch_size, retrain_days=1 if self.retrain_days is None else self.retrain_days)
        for key in ("learning_rate", "weight_decay"):
            if not isinstance(value := getattr(self, key), int | float) or not 0 <= value <= 1:
                raise ForecastError(f"forecaster.{key}={value} is not allowed. Give a number from 0 to 1.")

    def _fit(
        self, x: np.ndarray, y: np.ndarray, weight: np.ndarray, batches: np.ndarray, levels: Levels, **recipe: Any
    ) -> Callable[[np.ndarray], np.ndarray]:
        """`x` has its features last. `recipe` gives the fields of a `Recipe` that the settings do not."""
        from forecasters import training  # JAX loads only when a network is needed

        rows = x.reshape(-1, x.shape[-1])
        mean, spread = self._scaling(rows)
        cache = default_folder() if self.cache_dir is True else Path(str(self.cache_dir)) if self.cache_dir else None
        outputs = len(levels or (None,)) * (y.shape[1] if x.ndim == 2 else 1)
        full = training.Recipe(
            sizes=(x.shape[-1], *self.hidden, outputs),
            levels=levels,
            learning_rate=self.learning_rate,
            weight_decay=self.weight_decay,
            members=len(batches),
            **recipe,
        )
        predict = training.fit(full, (x - mean) / spread, y, weight, batches, self.seed, cache)
        return lambda features: predict((features - mean) / spread)

    def _scaling(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        spread = rows.std(axis=0)
        return rows.mean(axis=0), np.where(spread > 1e-9, spread, 1.0)
