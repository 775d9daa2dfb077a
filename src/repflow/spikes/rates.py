"""A firing rate that changes over the trial: a random walk on its logarithm, fitted by EM.

The summed count of n trials in bin k is Poisson with the mean n exp(x_k), and x_k - x_(k-1) is
normal with variance v. The E step approximates the posterior of x by a normal at its mode, whose
precision is tridiagonal. The M step would be v = mean E(x_k - x_(k-1))^2; it is solved here for
the v that this leaves unchanged (MacKay's update), which takes tens of steps, not thousands.
"""

import numpy as np
from numba import njit

from repflow.arrays import Array

# Over the whole trial, the walk's variance starts at 1 and may fall as far as 1e-4: a flat rate.
_FIRST_VARIANCE, _LEAST_VARIANCE = 1.0, 1e-4
_TOLERANCE, _MOST_STEPS = 1e-3, 200


@njit(cache=True, nogil=True, error_model="numpy")
def fit_rate(counts: Array, trials: int) -> tuple[Array, Array, float]:
    """Fit (bins,) counts that are summed over `trials`.

    Returns
    -------
    expected : (bins,) a trial's expected count in each bin, at the posterior mode
    leverage : (bins,) each bin's share of the effective number of parameters
    variance : of the walk's step from one bin to the next
    """
    bins, total = len(counts), counts.sum()
    if total == 0 or bins == 1:
        return counts / trials, np.full(bins, 1 / bins), 0.0
    fitted, spread = np.full(bins, total / bins), np.empty(bins)
    path, step, pivots = np.log(fitted), np.empty(bins), np.empty(bins)
    variance = _FIRST_VARIANCE / bins
    for _ in range(_MOST_STEPS):
        longest = _newton_step(counts, fitted, path, 1 / variance, step, pivots, spread)
        damping, roughness, parameters = 1 / max(longest, 1.0), 0.0, 0.0
        for k in range(bins):
            parameters += fitted[k] * spread[k]
            path[k] += damping * step[k]
            fitted[k] = np.exp(path[k])
            if k:
                roughness += (path[k] - path[k - 1]) ** 2
        if longest > 1:
            continue
        updated = max(roughness / max(parameters - 1, 1e-12), _LEAST_VARIANCE / bins)
        if longest < _TOLERANCE and abs(updated / variance - 1) < 10 * _TOLERANCE:
            break
        variance = updated
    return fitted / trials, fitted * spread, variance


@njit(cache=True, nogil=True, error_model="numpy")
def _newton_step(
    counts: Array,
    fitted: Array,
    path: Array,
    stiffness: float,
    step: Array,
    pivots: Array,
    spread: Array,
) -> float:
    """Fill in the step toward the mode and the posterior variances; give the longest step.

    It is an information filter, then a smoother. `pivots` is scratch space.
    """
    last, carried, pulled = len(path) - 1, 0.0, 0.0
    for k in range(last + 1):
        information = fitted[k] + carried
        slope = counts[k] - fitted[k] + pulled
        if k:
            slope += stiffness * (path[k - 1] - path[k])
        if k < last:
            slope += stiffness * (path[k + 1] - path[k])
        pivots[k] = 1 / (information + stiffness if k < last else information)
        step[k] = slope * pivots[k]
        carried, pulled = stiffness * information * pivots[k], stiffness * step[k]
    spread[last], longest = pivots[last], abs(step[last])
    for k in range(last - 1, -1, -1):
        gain = stiffness * pivots[k]
        step[k] += gain * step[k + 1]
        spread[k] = pivots[k] + gain * gain * spread[k + 1]
        longest = max(longest, abs(step[k]))
    return longest
