"""Split conformal calibration. Arrays are days × hours."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

Pooling = Literal["average", "hour", "day"]


def calibration_days(n: int) -> np.ndarray:
    """Which of `n` days to keep from training: three in every ten, so that all seasons have their share."""
    return np.arange(n)[::-1] % 10 < 3


def conformal_quantile(scores: np.ndarray, alpha: float) -> np.ndarray:
    """Along the first axis, the score of rank ⌈(n+1)(1−α)⌉: infinite if there are too few."""
    rank = max(math.ceil(round((len(scores) + 1) * (1 - alpha), 9)), 1)  # 10·(1 − 0.7) is not 3 in floats
    if rank > len(scores):
        return np.full(scores.shape[1:], np.inf)
    return np.sort(scores, axis=0)[rank - 1]


def _pooled_quantile(scores: np.ndarray, alpha: float, pooling: Pooling) -> np.ndarray:
    pooled = {"average": scores.ravel(), "hour": scores, "day": scores.max(axis=1)}
    return conformal_quantile(pooled[pooling], alpha)


@dataclass(frozen=True)
class Margins:
    """How far to widen a model's lower and upper forecasts: one number each, or one for each hour.

    `pooling` says what holds with probability 1 − α: the `average` over hours (AMV), each `hour` (IMV), or the
    whole `day`.
    """

    below: np.ndarray
    above: np.ndarray

    @classmethod
    def two_sided(
        cls, lower: np.ndarray, upper: np.ndarray, truth: np.ndarray, alpha: float, pooling: Pooling
    ) -> Margins:
        """Conformalised quantile regression, with α/2 on each side."""
        return cls(
            _pooled_quantile(lower - truth, alpha / 2, pooling), _pooled_quantile(truth - upper, alpha / 2, pooling)
        )

    @classmethod
    def symmetric(cls, point: np.ndarray, truth: np.ndarray, alpha: float, pooling: Pooling) -> Margins:
        """The same margin on both sides of a point forecast."""
        margin = _pooled_quantile(np.abs(truth - point), alpha, pooling)
        return cls(margin, margin)

    @classmethod
    def one_sided(
        cls, lower: np.ndarray, truth: np.ndarray, alpha: float, pooling: Pooling, scale: np.ndarray | float = 1.0
    ) -> Margins:
        """All of α below. The margin is in units of `scale`, which `interval` must be given too."""
        return cls(_pooled_quantile((lower - truth) / scale, alpha, pooling), np.array(np.inf))

    def interval(
        self, lower: np.ndarray, upper: np.ndarray, most: float, scale: np.ndarray | float = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The calibrated bounds, in order and within 0 and `most`."""
        upper = np.clip(upper + self.above * scale, 0, most)
        return np.clip(lower - self.below * scale, 0, upper), upper
