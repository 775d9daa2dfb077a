"""The section that compares measured RDMs with models."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from repflow.arrays import Array
from repflow.errors import listed
from repflow.patterns.rsa import CEILINGS, ZERO, Method
from repflow.report.marks import draw_bars, draw_stars, region_panels, short
from repflow.report.patterns_figures import rdm_figure
from repflow.report.patterns_sets import ALPHA, BARS, STARS, strongest
from repflow.report.section import Section
from repflow.report.style import BAND
from repflow.stats import Result, mean_of_known

#: By region, and then by model or by the pair that was tested.
Similarities = Mapping[str, Mapping[str, Array]]
ModelTests = Mapping[str, Mapping[tuple[str, str], Result]]


def draw_rsa(
    path: Path,
    models: Mapping[str, Array],
    conditions: Sequence[str],
    values: Mapping[Method, Similarities],
    tests: Mapping[Method, ModelTests],
    table: Path,
    tests_table: Path,
) -> None:
    section = Section(path, "Representational similarity to models")
    main: Method = "whitened_cosine" if "whitened_cosine" in values else next(iter(values))
    means = {
        roi: {name: float(mean_of_known(by_model[name])) for name in models}
        for roi, by_model in values[main].items()
    }
    best = {
        roi: max(own, key=lambda name: np.nan_to_num(own[name], nan=-2))
        for roi, own in means.items()
    }
    regions = strongest({roi: means[roi][best[roi]] for roi in means}, section, "similarity")
    is_group = any(CEILINGS[0] in by_model for by_model in values[main].values())
    verdicts = [_verdict(roi, best[roi], tests[main][roi]) for roi in regions]
    section.finding(f"By {_in_words(main)}, the closest model RDM is {listed(verdicts)}.")
    section.figure(
        "models", rdm_figure(models, conditions), "The distances that each model predicts.", table
    )
    legend = f" {BARS} The band spans the noise ceilings. A difference from zero: {STARS}."
    for method, by_roi in values.items():
        section.figure(
            method,
            _similarity_figure(
                {roi: by_roi[roi] for roi in regions}, tests[method], list(models), method
            ),
            f"The {_in_words(method)} of the measured RDMs and each model's.{legend * is_group}",
            table,
        )
    if is_group:
        section.table(
            (
                {
                    "ROI": roi,
                    "Model": model,
                    "Against": against,
                    "Difference": r.estimate,
                    "Test": str(r),
                }
                for roi, results in tests[main].items()
                for (model, against), r in results.items()
            ),
            f"Tests of the {_in_words(main)}. They generalise over subjects, not over conditions.",
            tests_table,
        )
    else:
        section.note("Noise ceilings and tests need at least two subjects.")
    group = (
        " The noise ceilings were each subject's similarity to the mean standardised RDM of the "
        "others (lower) and of all subjects (upper). Models were compared by t tests over subjects."
    )
    section.methods(
        f"Each subject's RDM was compared with the model RDMs by {listed(map(_in_words, values))}."
        + group * is_group
    )
    section.save()


def _in_words(method: str) -> str:
    return method.replace("_", " ")


def _verdict(roi: str, model: str, results: Mapping[tuple[str, str], Result]) -> str:
    above_zero, below_ceiling = results[model, ZERO], results.get((model, CEILINGS[0]))
    if above_zero.p >= ALPHA or not above_zero.n:
        return f"none in {roi} (the best fit is not significant)"
    short_of = ", below the noise ceiling" if below_ceiling and below_ceiling.p < ALPHA else ""
    return f"{model} in {roi} ({above_zero.estimate:.2f}{short_of})"


def _similarity_figure(
    values: Similarities, tests: ModelTests, models: Sequence[str], method: str
) -> Figure:
    figure, all_axes = region_panels(len(values), len(models))
    for axes, (roi, by_model) in zip(all_axes, values.items(), strict=True):
        if CEILINGS[0] in by_model:
            lower, upper = (float(mean_of_known(by_model[name])) for name in CEILINGS)
            axes.axhspan(lower, upper, color=BAND, zorder=0)
        draw_bars(axes, models, {"": by_model})
        axes.set(title=short(roi), ylabel=_in_words(method).capitalize())
        draw_stars(axes, [tests[roi][name, ZERO].p for name in models])
    return figure
