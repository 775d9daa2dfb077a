"""Encoding models with a Tikhonov prior, scored on each left-out run (Arbuckle et al., 2022).

With features F, the prior of their patterns is s F+ G F+', so that of the conditions' patterns
is s P G P, where P = F F+. Every prediction is then a K x K matrix applied to the training
means, and every score follows from K x K products of the data: voxels are visited once, whatever
the number of models.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from repflow._arguments import instance, word
from repflow.arrays import Array
from repflow.errors import InputError, listed
from repflow.patterns import Patterns
from repflow.pcm.levels import fit_spectrum
from repflow.tuning._matrices import square_over
from repflow.tuning.features import CEILING, JOINT, LINEAR_NONLINEAR, NULL, Design
from repflow.tuning.gains import fit_jointly, scale_linear
from repflow.tuning.prior import GroupPrior

Prior = Literal["group", "others"]
_ROUNDING = 1e-12


@dataclass(frozen=True)
class EncodingFit:
    """One subject's fits in one region. All are means over the left-out runs.

    Attributes
    ----------
    r
        By model, the correlation of the predicted with the left-out patterns.
    signal, noise
        By model, the geometric means of the prior's scale s and of the noise variance.
    gains
        By linear-nonlinear model and number of elements.
    """

    r: dict[str, float]
    signal: dict[str, float]
    noise: dict[str, float]
    gains: dict[str, dict[int, float]]

    @property
    def has_scale(self) -> bool:
        """Whether the ceiling beats the null model. If not, a better fit would score lower."""
        return self.r[CEILING] - self.r[NULL] > _ROUNDING

    @property
    def r_norm(self) -> dict[str, float]:
        """0 for the null model and 1 for the ceiling; NaN where they give no scale."""
        span = self.r[CEILING] - self.r[NULL] if self.has_scale else np.nan
        return {name: (r - self.r[NULL]) / span for name, r in self.r.items()}


@dataclass(frozen=True)
class _Folds:
    """Sums over voxels, for each left-out run along the first axis.

    Z (K, voxels) is each condition's training sum over the root of its count, so that its noise
    has one variance. T is the left-out run's patterns, centred on the conditions that it has.
    """

    counts: Array  # (folds, K) training rows
    training: Array  # Z Z'
    cross: Array  # T Z'
    test_energy: Array  # |T|²
    residual: Array  # what the training rows hold besides Z
    centring: Array  # (folds, K, K) what made T from the run's patterns
    voxels: int


def fit_encoding(patterns: Patterns, design: Design, G: Array) -> EncodingFit | None:
    """Fit the null model, the design's models and the ceiling, leaving out one run at a time.

    Parameters
    ----------
    patterns : Patterns
        Noise-normalised, with the runs' means kept. They may lack some of the conditions.
    design : Design
        From `build_design`.
    G : (K, K)
        The prior second moment, in any units. A data frame is matched by its labels, and an
        array is in the order of `design.conditions`.

    Returns
    -------
    EncodingFit or None
        None when there are no two runs of which one has two conditions.

    Examples
    --------
    >>> from repflow.tuning import build_design
    >>> rng, chords = np.random.default_rng(0), ["1", "2", "3", "12", "13", "23"]
    >>> design = build_design(chords, ["linear"])
    >>> true = design.features["linear"] @ rng.normal(size=(3, 200))
    >>> Y = np.tile(true, (4, 1)) + rng.normal(0, 0.3, (24, 200))
    >>> fit = fit_encoding(Patterns(Y, chords * 4, sorted("abcd" * 6)), design, np.eye(6))
    >>> round(fit.r_norm["linear"], 1)
    1.0
    """
    patterns, design = instance("patterns", patterns, Patterns), instance("design", design, Design)
    if not set(patterns.conditions) & set(design.conditions):
        raise InputError(
            f"`patterns` have the conditions {listed(patterns.conditions)}, and `design` has "
            f"{listed(design.conditions)}. Name them alike."
        )
    return _fit(patterns, design, square_over("G", G, design.conditions))


def _fit(patterns: Patterns, design: Design, G: Array) -> EncodingFit | None:
    folds = _folds(patterns, design)
    if folds is None:
        return None
    fitted = design.models[1:]
    posterior, levels = _posterior(folds, design.projectors @ G @ design.projectors)
    predictors = dict(zip(fitted, posterior, strict=True))
    predictors[NULL] = (design.by_size / design.by_size.sum(axis=0)) @ (
        design.by_size.T @ predictors[CEILING]
    )
    gains, shared = {}, (predictors[CEILING], folds.training, design.by_size)
    if LINEAR_NONLINEAR in predictors:
        predictors[LINEAR_NONLINEAR], gains[LINEAR_NONLINEAR] = scale_linear(
            predictors[LINEAR_NONLINEAR], *shared
        )
    if JOINT in predictors:
        predictors[JOINT], gains[JOINT] = fit_jointly(design.features[JOINT], *shared)
        levels[fitted.index(JOINT)] = levels[-1]
    sizes = np.unique(design.sizes).tolist()
    signal, noise = np.exp(levels.mean(axis=1)).T.tolist()
    return EncodingFit(
        {name: _correlation(predictors[name], folds) for name in design.models},
        dict(zip(fitted, signal, strict=True)),
        dict(zip(fitted, noise, strict=True)),
        {name: dict(zip(sizes, g.mean(axis=0).tolist(), strict=True)) for name, g in gains.items()},
    )


def fit_group(
    subjects: Iterable[str],
    regions_of: Callable[[str], Mapping[str, Patterns]],
    design: Design,
    prior: Prior = "group",
) -> Iterator[tuple[str, str, EncodingFit | None]]:
    """Fit each subject in each of its regions, with a prior from the group.

    Parameters
    ----------
    subjects : names
    regions_of : function
        From a subject's name to its `Patterns` by region. It is called twice for each subject, so
        that only one need be in memory.
    design : Design
        From `build_design`.
    prior : {"group", "others"}
        A region's prior is the mean second moment of everyone, as in the paper, or of all but the
        subject that is fitted.

    Returns
    -------
    iterator of (subject, region, EncodingFit or None)
        None where there is no subject for the prior, or `fit_encoding` has too few runs.
    """
    design, prior = instance("design", design, Design), word("prior", prior, get_args(Prior))
    if isinstance(subjects, str) or not isinstance(subjects, Iterable):
        raise InputError("`subjects` must be a list of names.")
    if not callable(regions_of):
        raise InputError("`regions_of` must be a function of a subject's name, such as dict.get.")
    subjects, priors, seen = list(subjects), dict[str, GroupPrior](), set[str]()
    for subject in subjects:
        regions = regions_of(subject)
        if not isinstance(regions, Mapping):
            raise InputError(f"`regions_of` must give a dict of Patterns for '{subject}'.")
        for region, patterns in regions.items():
            priors.setdefault(region, GroupPrior(design.conditions)).add(patterns)
            seen.update(patterns.conditions)
    if seen and not seen & set(design.conditions):
        raise InputError(f"No subject has the conditions of `design`: {listed(design.conditions)}.")
    for subject in subjects:
        for region, patterns in regions_of(subject).items():
            G = priors[region].mean(without=patterns if prior == "others" else None)
            yield subject, region, None if G is None else _fit(patterns, design, G)


def _folds(patterns: Patterns, design: Design) -> _Folds | None:
    shared = set(patterns.conditions) & set(design.conditions)
    if not shared:
        return None
    if len(shared) < len(patterns.conditions):
        patterns = patterns.select(sorted(shared))
    size, runs = len(design.conditions), len(patterns.runs)
    if runs < 2:
        return None
    places = [design.conditions.index(name) for name in patterns.conditions]
    counts, means = np.zeros((runs, size)), np.zeros((runs, size, patterns.n_voxels))
    counts[:, places], means[:, places] = patterns.counts, patterns.run_means()
    present = counts > 0
    if not (tested := present.sum(axis=1) > 1).any():
        return None
    total = np.einsum("mk,mkp->kp", counts, means)
    with_total, with_itself = means @ total.T, means @ means.mT
    # The training sums are the total less the left-out run, and so are their products.
    cross = with_total - with_itself * counts[:, None]
    training = total @ total.T - (counts[..., None] * with_total).mT - counts[..., None] * cross
    left = counts.sum(axis=0) - counts
    scales = (left > 0) / np.sqrt(np.maximum(left, 1))
    training *= scales[..., None] * scales[:, None]
    energy = np.bincount(patterns.run_index, np.einsum("np,np->n", patterns.Y, patterns.Y))
    residual = energy.sum() - energy - np.trace(training, axis1=1, axis2=2)
    shares = present / present.sum(axis=1, keepdims=True)
    centring = present[..., None] * (np.eye(size) - shares[:, None])
    return _Folds(
        counts=left[tested],
        training=training[tested],
        cross=(centring @ cross * scales[:, None])[tested],
        test_energy=_inner(centring, with_itself)[tested],
        residual=residual.clip(0)[tested],
        centring=centring[tested],
        voxels=patterns.n_voxels,
    )


def _posterior(folds: _Folds, priors: Array) -> tuple[Array, Array]:
    """What turns Z into the posterior mean patterns, (models, folds, K, K), and ln s and ln v.

    With N the counts and N^1/2 prior N^1/2 = V E V', that is prior N^1/2 V (E + v / s)^-1 V'.
    """
    # In a balanced design all folds share their counts, and so the costly decomposition.
    roots = np.sqrt(folds.counts if np.ptp(folds.counts, axis=0).any() else folds.counts[:1])
    weighted = priors[:, None] * roots[:, None]
    eigenvalues, axes = np.linalg.eigh(roots[..., None] * weighted)
    eigenvalues *= eigenvalues > _ROUNDING * eigenvalues[-1].max()
    energies = np.einsum("...ki,...ki->...i", axes, folds.training @ axes).clip(0)
    df = folds.counts.sum(axis=1) - priors.shape[-1]
    levels = fit_spectrum(eigenvalues, energies, folds.residual, df, folds.voxels, np.inf).x
    ridge = np.exp(levels[..., 1:] - levels[..., :1])
    weights = (eigenvalues > 0) / np.where(eigenvalues > 0, eigenvalues + ridge, 1)
    return (weighted @ axes * weights[..., None, :]) @ axes.mT, levels


def _correlation(predictor: Array, folds: _Folds) -> float:
    """The mean cosine of the centred patterns; it is 0 where either has no variance."""
    centred = folds.centring @ predictor
    energies = _inner(centred @ folds.training, centred) * folds.test_energy
    # Centring a prediction that is alike for all conditions leaves only rounding error.
    varies = _inner(centred, centred) > _ROUNDING**2 * _inner(predictor, predictor)
    lengths = np.sqrt(np.where(varies & (energies > 0), energies, np.inf))
    return float(np.mean(_inner(centred, folds.cross) / lengths))


def _inner(first: Array, second: Array) -> Array:
    return np.einsum("mij,mij->m", first, second)
