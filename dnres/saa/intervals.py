"""Student's t intervals from independent observations, for a mean and for its mix with CVaR."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

from dnres.instance.schema import Risk
from dnres.saa.schema import Interval

Costs = NDArray[np.float64]
Batches = Sequence[Costs]


def two_sided(values: ArrayLike, confidence: float, least: float = 0.0, *, skewed: bool = False) -> Interval:
    """For the mean of a quantity that is never below `least`."""
    mean, above = _mean_and_margin(values, (1 + confidence) / 2, skewed)
    _, below = _mean_and_margin(np.negative(values), (1 + confidence) / 2, skewed)
    return Interval(mean=max(mean, least), low=max(mean - below, least), high=max(mean + above, least))


def from_zero(values: ArrayLike, confidence: float, *, skewed: bool = False) -> Interval:
    """One-sided, for an estimate that is biased upward: only its upper end says something of the truth."""
    mean, margin = _mean_and_margin(values, confidence, skewed)
    return Interval(mean=max(mean, 0.0), low=0.0, high=max(mean + margin, 0.0))


def value_at_risk(batches: Batches, risk: Risk | None) -> float:
    """The threshold at which the mean of `terms` is least for these draws."""
    if risk is None:
        return 0.0
    return float(np.quantile(np.concatenate(batches), risk.level, method="inverted_cdf"))


def terms(costs: Costs, risk: Risk | None, threshold: float) -> Costs:
    """One for each draw. At any threshold their expected value is at least the objective."""
    if risk is None:
        return costs
    tail = threshold + np.maximum(costs - threshold, 0) / (1 - risk.level)
    return (1 - risk.weight) * costs + risk.weight * tail


def sample_objective(batches: Batches, risk: Risk | None) -> float:
    costs = np.concatenate(batches)
    return (
        float(terms(costs, risk, value_at_risk(batches, risk)).mean()) if costs.max() < math.inf else math.inf
    )


@dataclass(frozen=True)
class Estimator:
    """Intervals for objectives and their differences. docs/planning/saa.md shows why each end is valid.

    A threshold must come from other draws than those that it is used with.
    """

    confidence: float
    sampling: str
    risk: Risk | None

    def objective(self, costs: Batches, threshold: float, bounds: Batches | None = None) -> Interval:
        """With `bounds`, each draw's true cost is only known to lie between its bound and its cost."""
        above = self._observed(costs, threshold)
        return self._between(self._observed(bounds or costs), above, above, least=0.0)

    def difference(
        self, one: Batches, other: Batches, thresholds: Sequence[float], least: float = -math.inf
    ) -> Interval:
        """The objective of `one` less that of `other`, on the same draws."""
        if self.risk and np.ptp(np.concatenate(one) - np.concatenate(other)) == 0:
            # A constant passes through CVaR, so the thresholds would only add their noise.
            return replace(self, risk=None).difference(one, other, thresholds, least)
        first, second = self._observed(one, thresholds[0]), self._observed(other, thresholds[1])
        return self._between(
            self._observed(one) - second, first - second, first - self._observed(other), least
        )

    def _observed(self, batches: Batches, threshold: float | None = None) -> Costs:
        """Without a threshold, the draws' own, which errs low. A Latin hypercube batch is one observation."""
        threshold = value_at_risk(batches, self.risk) if threshold is None else threshold
        observed = [terms(batch, self.risk, threshold) for batch in batches]
        if self.sampling == "latin-hypercube":
            return np.array([batch.mean() for batch in observed])
        return np.concatenate(observed)

    def _between(self, below: Costs, middle: Costs, above: Costs, least: float) -> Interval:
        skewed = self.risk is not None
        low, mean, high = (
            two_sided(each, self.confidence, least, skewed=skewed) for each in (below, middle, above)
        )
        return Interval(mean=mean.mean, low=low.low, high=high.high)


def _mean_and_margin(values: ArrayLike, probability: float, skewed: bool) -> tuple[float, float]:
    """The margin is the one above the mean."""
    sample = np.asarray(values, float)
    mean, deviation, root = float(sample.mean()), float(sample.std(ddof=1)), math.sqrt(len(sample))
    quantile = float(stdtrit(len(sample) - 1, probability))
    if skewed and deviation and (skew := float(np.mean(((sample - mean) / deviation) ** 3)) / root) > 1e-9:
        # A sample that misses the worst storms has a small deviation too. Hall's cubic allows for it.
        quantile = max(quantile, 3 / skew * (1 - float(np.cbrt(1 - skew * (quantile + skew / 6)))))
    return mean, quantile * (deviation / root)
