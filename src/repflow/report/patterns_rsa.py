"""The section that compares measured RDMs with models."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import stdtrit

from repflow.arrays import Array
from repflow.errors import listed
from repflow.patterns.rsa import CEILINGS, Method
from repflow.report.marks import draw_stars, name_ticks, round_ticks, short
from repflow.report.patterns_figures import rdm_figure
from repflow.report.patterns_sets import CORRECTED_STARS, OUTLIERS, outlier_rows, strongest
from repflow.report.section import Section
from repflow.report.style import BAND, COLOURS, GREY, panels
from repflow.stats import Result, mean_and_error, mean_of_known

#: By region, and then by model or by the pair that was tested.
Similarities = Mapping[str, Mapping[str, Array]]
ModelTests = Mapping[str, Mapping[tuple[str, str], Result]]

SCHUETT = (
    "Schütt HH, Kipnis AD, Diedrichsen J, Kriegeskorte N (2023). Statistical inference on "
    "representational geometries. eLife 12:e82566."
)
_POINTS = "Small points are subjects, and large ones means with 95% intervals."


def draw_rsa(
    path: Path,
    models: Mapping[str, Array],
    conditions: Sequence[str],
    values: Mapping[Method, Similarities],
    tests: Mapping[Method, ModelTests],
    table: Path,
    tests_table: Path,
    findings: pd.DataFrame | None = None,
    added: tuple[Similarities, Path] | None = None,
    outliers: tuple[pd.DataFrame, Path] | None = None,
) -> None:
    """`added` and `outliers` each come with the table that holds them."""
    section = Section(path, "Representational similarity to models")
    main: Method = "whitened_cosine" if "whitened_cosine" in values else next(iter(values))
    best = {
        roi: float(np.nan_to_num([mean_of_known(own[name]) for name in models], nan=-2).max())
        for roi, own in values[main].items()
    }
    regions = strongest(best, section, "similarity")
    is_group = any(len(own) > 1 for by_model in values[main].values() for own in by_model.values())
    marks = ""
    if findings is not None:
        section.answers(findings)
        marks = f" The model explains: {CORRECTED_STARS}. A winner, if any, is orange."

    def draw(name: str, fits: Similarities, label: str, caption: str, data: Path) -> None:
        if figure := _fits_figure(fits, regions, list(models), label, findings):
            text = caption + f" {_POINTS}" * is_group + marks
            section.figure(name, figure, text, data, headline=name == main)

    section.figure(
        "models",
        rdm_figure(models, conditions),
        "The distances that each model predicts; their mean, where subjects have their own.",
        table,
    )
    if added:
        caption = "What each model adds to equal distances, which is what the findings test."
        draw("added", added[0], "Added distance", caption, added[1])
    for method, by_roi in values.items():
        caption = f"The {_in_words(method)} of the measured RDMs and each model's."
        caption += " Equal distances alone raise it." * method.endswith("cosine")
        caption += " The band runs from the lower to the upper noise ceiling." * is_group
        if method == "regression":
            caption = "Each model's weight in a regression of the measured RDMs on all models."
        draw(method, by_roi, _in_words(method).capitalize(), caption, table)
    if is_group:
        section.table(
            (
                {"ROI": roi, "Model": model, "Against": against, "Difference": r.estimate}
                | {"SE": r.standard_error}
                for roi, results in tests[main].items()
                for (model, against), r in results.items()
            ),
            f"Differences in the {_in_words(main)}.",
            tests_table,
        )
    else:
        section.note("Noise ceilings need at least two subjects.")
    if outliers:
        section.table(outlier_rows(outliers[0]), OUTLIERS, outliers[1])
    section.methods(
        f"Each subject's RDM was compared with the model RDMs by {listed(map(_in_words, values))}. "
        + _tests_in_words(is_group, len(models) > 1),
        [SCHUETT],
    )
    section.save()


def _in_words(method: str) -> str:
    names = {
        "spearman": "Spearman correlation",
        "kendall": "Kendall's tau-a",
        "regression": "regression weight",
    }
    return names.get(method, method.replace("_", " "))


def _tests_in_words(is_group: bool, has_rivals: bool) -> str:
    ceilings = (
        "The noise ceilings were each subject's similarity to the mean standardised RDM of the "
        "others (lower) and of all subjects (upper). "
    )
    explains = (
        "a one-sided t test over subjects"
        if is_group
        else "the larger p of sign changes of the runs and of permutations of the conditions"
    )
    error = "paired t tests" if is_group else "t tests with the jackknife's error over runs"
    leads = f"The best model had to beat every other in two-sided {error}. "
    correction = "Holm's method" + " or, for rearrangements, the largest statistic" * (not is_group)
    return (
        f"{ceilings * is_group}What a model adds to equal distances was estimated from products "
        f"between runs, weighted by the precision of the estimates, and tested by {explains}. "
        f"{leads * has_rivals}Generalisation to other conditions was tested by a bootstrap of the "
        f"RDMs' correlation over {'subjects and ' * is_group}conditions (Schütt et al., 2023). "
        f"Each claim was corrected over ROIs and models by {correction}."
    )


def _fits_figure(
    fits: Similarities,
    regions: Sequence[str],
    models: Sequence[str],
    label: str,
    findings: pd.DataFrame | None,
) -> Figure | None:
    """A panel for each region, on one scale; None if no model has a value."""
    regions = [roi for roi in regions if roi in fits]
    models = [m for m in models if any(np.isfinite(fits[roi][m]).any() for roi in regions)]
    if not models:
        return None
    width = min(max(0.6 + 0.45 * len(models), 2.0), 9.0)
    columns = max(1, int(9 // width))
    figure, all_axes = panels(len(regions), columns, width, 2.4, sharey=True)
    for index, (axes, roi) in enumerate(zip(all_axes, regions, strict=True)):
        if CEILINGS[0] in fits[roi]:
            lower, upper = (float(mean_of_known(fits[roi][name])) for name in CEILINGS)
            axes.axhspan(lower, upper, color=BAND, zorder=0)
            for ceiling in (lower, upper):
                axes.axhline(ceiling, color=GREY, linewidth=0.5, zorder=0)
        explains, leads = (
            _held(findings, roi, claim) for claim in ("model_explains", "model_leads")
        )
        for x, model in enumerate(models):
            wins = model in leads and model in explains
            _mean_with_subjects(axes, x, fits[roi][model], COLOURS[wins])
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set(title=short(roi), xlim=(-0.6, len(models) - 0.4))
        axes.set_ylabel(label * (index % columns == 0))
        axes.yaxis.set_major_locator(round_ticks(5))
        name_ticks(axes, [short(model) for model in models])
    limits = all_axes[0].get_ylim()
    for axes, roi in zip(all_axes, regions, strict=True):
        axes.set_ylim(limits)  # stars make room above them, which a shared axis needs only once
        explains = _held(findings, roi, "model_explains")
        draw_stars(axes, [explains.get(model, np.nan) for model in models])
    return figure


def _held(findings: pd.DataFrame | None, roi: str, claim: str) -> dict[str, float]:
    """The corrected p of each model for which a claim holds."""
    if findings is None:
        return {}
    own = findings[(findings.holds == 1) & (findings.roi == roi) & (findings.claim == claim)]
    return dict(zip(own.model, own.p_corrected, strict=True))


def _mean_with_subjects(axes: Axes, x: float, values: Array, colour: str) -> None:
    known = values[np.isfinite(values)]
    mean, error = mean_and_error(values)
    if len(known) > 1:
        places = x + np.linspace(-0.3, -0.05, len(known))
        axes.plot(places, known, "o", color="#333333", markersize=2, markeredgewidth=0, alpha=0.8)
        x += 0.12
        axes.errorbar(x, mean, error * stdtrit(len(known) - 1, 0.975), color=colour, linewidth=1.4)
    axes.plot(x, mean, "o", color=colour, markersize=5)
