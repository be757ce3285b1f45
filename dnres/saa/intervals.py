"""Student's t intervals from independent observations."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from dnres.saa.schema import Interval


def two_sided(values: ArrayLike, confidence: float, least: float = 0.0) -> Interval:
    """For the mean of a quantity that is never below `least`."""
    mean, margin = _mean_and_margin(values, (1 + confidence) / 2)
    return Interval(mean=max(mean, least), low=max(mean - margin, least), high=max(mean + margin, least))


def from_zero(values: ArrayLike, confidence: float) -> Interval:
    """One-sided, for an estimate that is biased upward: only its upper end says something of the truth."""
    mean, margin = _mean_and_margin(values, confidence)
    return Interval(mean=max(mean, 0.0), low=0.0, high=max(mean + margin, 0.0))


def independent(batches: Sequence[np.ndarray], sampling: str) -> np.ndarray:
    """Independent observations from batches of draws. A Latin hypercube batch counts as one."""
    if sampling == "latin-hypercube":
        return np.array([batch.mean() for batch in batches])
    return np.concatenate(batches)


def _mean_and_margin(values: ArrayLike, probability: float) -> tuple[float, float]:
    sample = np.asarray(values, float)
    error = float(sample.std(ddof=1)) / math.sqrt(len(sample))
    return float(sample.mean()), float(stdtrit(len(sample) - 1, probability)) * error
