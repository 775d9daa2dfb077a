"""Encoding models in each region or tessel."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd
from numpy.typing import ArrayLike

from repflow._arguments import instance
from repflow.analyses._encoding_findings import encoding_findings
from repflow.analyses._tables import frame
from repflow.analyses._tuning import (
    Group,
    Progress,
    checked_group,
    conditions_in,
    each_region,
    regions_of,
)
from repflow.analyses.circumstances import Circumstances
from repflow.errors import InputError, listed, warn
from repflow.io.tuning import ENCODING_COLUMNS, KEYS, contrast_columns, scores_in
from repflow.patterns.data import ordered
from repflow.settings.tuning import Encoding
from repflow.tuning import Design, EncodingFit, build_design, fit_group
from repflow.tuning.encoding import Prior
from repflow.tuning.features import DEFAULT_MODELS
from repflow.tuning.group import main_effects_by_pair, model_tests, rows_of
from repflow.tuning.structure import excess_variances

#: By subject and region; None where nothing could be fitted.
Fits = dict[tuple[str, str], EncodingFit | None]

_EVIDENCE = {
    "r_others": "r with the prior of the other subjects, by which the findings compare models",
    "excess": "The cross-validated variance of one of the model's dimensions, less another one's",
}
_GAINS = KEYS | {
    "model": "The linear-nonlinear model",
    "size": "The number of elements",
    "gain": "The factor on the sum of the elements' patterns, averaged over runs",
}


@dataclass(frozen=True)
class EncodingTables:
    """As `encoding.tsv`, `encoding_gains.tsv` and `encoding_tests.tsv`, and the findings."""

    table: pd.DataFrame
    gains: pd.DataFrame
    tests: pd.DataFrame
    findings: pd.DataFrame


def design_for(
    settings: Encoding, conditions: Sequence[str], features: Mapping[str, ArrayLike] | None = None
) -> Design:
    """The models that the settings ask for.

    Parameters
    ----------
    settings : repflow.settings.tuning.Encoding
    conditions : K names
    features : dict of (K, any), optional
        Further models, by name: the tables that the settings name, and any others.

    Returns
    -------
    Design
    """
    named = instance("settings", settings, Encoding).features
    if absent := [name for name in named if name not in (features or {})]:
        raise InputError(f"The settings name tables for {listed(absent)}. Give them as `features`.")
    return build_design(
        conditions,
        (() if features else DEFAULT_MODELS) if settings.models is None else settings.models,
        features,
        settings.elements,
        settings.order,
        flat_null=settings.null_model == "flat",
    )


def analyse_encoding(
    settings: Encoding,
    patterns: Group,
    design: Design | None = None,
    task: str | None = None,
    circumstances: Circumstances | None = None,
    progress: Progress | None = None,
) -> EncodingTables:
    """Fit the encoding models to each subject in each ROI, and compare them over subjects.

    Parameters
    ----------
    settings : repflow.settings.tuning.Encoding
    patterns : dict by subject, of dicts of Patterns by ROI
        Noise-normalised, with the runs' means kept.
    design : Design, optional
        From `design_for`; by default, the settings' built-in models.
    task : str, optional
        For the findings' column of that name.
    circumstances : Circumstances, optional
        What gives the findings their caveats.
    progress : function of (done, total), optional

    Returns
    -------
    EncodingTables
    """
    design = _design(settings, patterns, design)
    fits = fit_all(patterns, design, settings.prior, progress)
    _warn_of_gaps(fits)
    # A prior that has seen the left-out run makes flexible models win on noise.
    unseen = fits if settings.prior == "others" else fit_all(patterns, design, "others")
    excess = {
        (s, roi): excess_variances(own, design) for s, roi, own in each_region(patterns, None)
    }
    rows = (
        row
        | {"r_others": getattr(unseen[key], "r", {}).get(row["model"])}
        | {"excess": excess[key].get(row["model"])}
        for row in fits_table(fits, design, settings.prior).to_dict("records")
        for key in [(row["subject"], row["roi"])]
    )
    table = frame(rows, ENCODING_COLUMNS | _EVIDENCE)
    gains = (
        dict(zip(_GAINS, (*key, model, str(size), gain), strict=True))
        for key, fit in fits.items()
        for model, by_size in (fit.gains if fit else {}).items()
        for size, gain in by_size.items()
    )
    scores = scores_in(table, "model", "r_norm").known()
    tests = model_tests(scores, settings.reference_roi) | main_effects_by_pair(scores)
    columns = contrast_columns("model", "The model whose r_norm is tested")
    return EncodingTables(
        table,
        frame(gains, _GAINS),
        frame(rows_of(tests, "model"), columns),
        encoding_findings(table, design, task, circumstances),
    )


def tessel_encoding(
    settings: Encoding,
    patterns: Group,
    design: Design | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """The fits of `analyse_encoding` without its tests, for tessels, which the data have picked.

    Parameters
    ----------
    settings, patterns, design, progress
        As for `analyse_encoding`, with tessels for ROIs.

    Returns
    -------
    DataFrame
        As `encoding_tessels.tsv`.
    """
    design = _design(settings, patterns, design)
    return fits_table(fit_all(patterns, design, settings.prior, progress), design, settings.prior)


def fit_all(
    patterns: Group, design: Design, prior: Prior, progress: Progress | None = None
) -> Fits:
    """Fit every region of every subject."""
    fits, done = {}, set()
    for subject, roi, fit in fit_group(patterns, partial(regions_of, patterns), design, prior):
        fits[subject, roi] = fit
        done.add(subject)
        if progress:
            progress(len(done), len(patterns))
    return fits


def fits_table(fits: Fits, design: Design, prior: Prior) -> pd.DataFrame:
    """A row for each subject, region and model."""
    rows = []
    for (subject, roi), fit in fits.items():
        numbers = {name: getattr(fit, name, {}) for name in ("r", "r_norm", "signal", "noise")}
        rows += [
            {"subject": subject, "roi": roi, "model": model, "prior": prior}
            | {name: by_model.get(model, math.nan) for name, by_model in numbers.items()}
            for model in design.models
        ]
    return frame(rows, ENCODING_COLUMNS)


def _design(settings: Encoding, patterns: Group, design: Design | None) -> Design:
    instance("settings", settings, Encoding)
    checked_group(patterns)
    if design is None:
        return design_for(settings, ordered(settings.conditions or conditions_in(patterns)))
    return instance("design", design, Design)


def _warn_of_gaps(fits: Fits) -> None:
    if unfitted := [f"{roi} of sub-{s}" for (s, roi), fit in fits.items() if not fit]:
        warn(
            f"No encoding model was fitted in {listed(unfitted)}. That takes two runs with the "
            "conditions, and for prior: others, another subject with the ROI."
        )
    if flat := [f"{roi} of sub-{s}" for (s, roi), fit in fits.items() if fit and not fit.has_scale]:
        warn(
            f"The ceiling predicts no better than the null model in {listed(flat)}. There r_norm "
            "is n/a, and the paper's tests of encoding models leave the subject out."
        )
