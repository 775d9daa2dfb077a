"""Cross-validated decoding by linear discriminant analysis (LDA)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from repflow.errors import InputError
from repflow.patterns.data import Patterns, usable

_LEAST_SHRINKAGE = 1e-10  # keeps a singular covariance invertible, as after z-scoring


@dataclass(frozen=True)
class Discriminant:
    """Linear scores for each class: `weights` is (features, classes)."""

    classes: NDArray[Any]
    weights: NDArray[np.float64]
    offsets: NDArray[np.float64]

    def predict(self, samples: NDArray[np.float64]) -> NDArray[Any]:
        return self.classes[np.argmax(samples @ self.weights + self.offsets, axis=-1)]


def fit_lda(
    samples: NDArray[np.float64], labels: NDArray[Any], shrinkage: float | Literal["auto"] = "auto"
) -> Discriminant:
    """LDA with equal priors, on (samples, features).

    The pooled covariance within classes, S, becomes (1 - w) S + w I tr(S) / features. `auto`
    takes w from Ledoit and Wolf (2004); 1 assigns each sample to the nearest class mean.
    """
    classes, index = np.unique(labels, return_inverse=True)
    members = index == np.arange(len(classes))[:, None]
    means = members @ samples / members.sum(axis=1, keepdims=True)
    return _discriminant(
        classes,
        means,
        lambda vectors: _divide_by_covariance(vectors, samples - means[index], shrinkage),
    )


def _discriminant(
    classes: NDArray[Any], means: NDArray[np.float64], times_precision: Callable[[Any], Any]
) -> Discriminant:
    centre = means.mean(axis=0)
    weights = times_precision((means - centre).T)
    return Discriminant(classes, weights, -0.5 * np.einsum("cf,fc->c", means + centre, weights))


def _divide_by_covariance(
    vectors: NDArray[np.float64], residuals: NDArray[np.float64], shrinkage: float | Literal["auto"]
) -> NDArray[np.float64]:
    if shrinkage == 1 or not residuals.any():
        return vectors
    count, features = residuals.shape
    is_wide = features > count
    gram = (residuals @ residuals.T if is_wide else residuals.T @ residuals) / count
    variance = np.trace(gram) / features
    if shrinkage == "auto":
        size = np.sum(gram**2)
        error = (np.mean(np.sum(residuals**2, axis=1) ** 2) - size) / count
        spread = size - features * variance**2
        shrinkage = float(error / spread) if spread > max(error, 0) else 1.0
    ridge = max(shrinkage, _LEAST_SHRINKAGE) * variance
    shrunk = (1 - shrinkage) * gram + ridge * np.eye(len(gram))
    if not is_wide:
        return np.linalg.solve(shrunk, vectors)
    within_span = residuals.T @ np.linalg.solve(shrunk, residuals @ vectors)  # Woodbury
    return (vectors - (1 - shrinkage) / count * within_span) / ridge


def cross_validated_labels(
    samples: NDArray[np.float64],
    labels: NDArray[Any],
    folds: NDArray[Any],
    shrinkage: float | Literal["auto"] = "auto",
) -> NDArray[Any]:
    """Each sample's label as decoded by an LDA trained on the other folds."""
    labels, folds = np.asarray(labels), np.asarray(folds)
    _require_folds(folds)
    decoded = labels.copy()
    for fold in np.unique(folds):
        tested = folds == fold
        trained = fit_lda(samples[~tested], labels[~tested], shrinkage)
        decoded[tested] = trained.predict(samples[tested])
    return decoded


def _require_folds(folds: NDArray[Any]) -> None:
    if len(np.unique(folds)) < 2:
        raise InputError("Decoding trains on some runs and tests on another. Give at least two.")


def balanced_accuracy(labels: NDArray[Any], decoded: NDArray[Any]) -> float:
    """The mean of the classes' hit rates, whose chance level is 1 / classes at any class sizes."""
    index = np.unique(labels, return_inverse=True)[1]
    return float(np.mean(np.bincount(index, decoded == labels) / np.bincount(index)))


def decoding_accuracy(patterns: Patterns) -> float:
    """Balanced accuracy for the conditions of normalised patterns, leaving one run out.

    Their noise is already white, so LDA takes the nearest mean. Each run's mean pattern is
    removed first, which uses no labels.

    Parameters
    ----------
    patterns : Patterns
        Of two or more runs.

    Returns
    -------
    float
        The mean over conditions of the share decoded correctly; chance is 1 / conditions.

    Examples
    --------
    >>> decoding_accuracy(Patterns([[1], [0], [3], [1]], ["a", "b", "a", "b"], [1, 1, 2, 2]))
    1.0
    """
    usable("patterns", patterns)
    _require_folds(patterns.run)
    labels, counts, cells = patterns.condition_index, patterns.counts, patterns.run_means()
    run_means = np.einsum("rc,rcv->rv", counts / counts.sum(axis=1, keepdims=True), cells)
    cells -= run_means[:, None]
    totals, decoded = np.einsum("rc,rcv->cv", counts, cells), labels.copy()
    for run, own in enumerate(counts):
        # Taking one run from the totals keeps the cost linear in the number of runs.
        tested, others = patterns.run_index == run, counts.sum(axis=0) - own
        means = (totals - own[:, None] * cells[run])[others > 0] / others[others > 0, None]
        nearest = _discriminant(np.flatnonzero(others), means, lambda vectors: vectors)
        decoded[tested] = nearest.predict(patterns.Y[tested] - run_means[run])
    return balanced_accuracy(labels, decoded)


def accuracy_under_sign_changes(patterns: Patterns, signs: NDArray[Any]) -> NDArray[np.float64]:
    """`decoding_accuracy` with the runs' centred patterns times each row of (changes, runs)."""
    labels, counts = patterns.condition_index, patterns.counts
    sums = patterns.run_means() * counts[..., None]
    run_means = sums.sum(axis=1) / counts.sum(axis=1, keepdims=True)
    sums -= counts[..., None] * run_means[:, None]
    overlaps, accuracy = np.einsum("mcv,ncv->mnc", sums, sums), np.zeros(len(signs))
    for run, own in enumerate(counts):
        tested, others = patterns.run_index == run, counts.sum(axis=0) - own
        trained, share = signs * (np.arange(len(counts)) != run), 1 / np.maximum(others, 1)
        products = sums @ (patterns.Y[tested] - run_means[run]).T
        scores = np.tensordot(trained * signs[:, run, None], products * share[:, None], 1)
        lengths = np.einsum("sn,snc->sc", trained, np.tensordot(trained, overlaps, 1)) * share**2
        scores -= np.where(others > 0, lengths / 2, np.inf)[..., None]
        accuracy += (scores.argmax(axis=1) == labels[tested]) @ (1 / counts.sum(0)[labels[tested]])
    return accuracy / counts.shape[1]
