"""The first level of all subjects: a table, and the model in words."""

from pathlib import Path
from typing import Any

from repflow.errors import listed, warn
from repflow.report.section import Section
from repflow.settings.glm import GlmSettings

_POOLED = "estimated for each run by restricted maximum likelihood from the voxels that"
_NOISE = {
    "fast": f"Data and design were whitened with SPM's FAST model, {_POOLED} responded to the "
    "design (p < 0.001).",
    "ar1": f"Data and design were whitened with SPM's AR(1) model, {_POOLED} responded to the "
    "design (p < 0.001).",
    "rwls": f"Each volume was weighted by the inverse of its noise variance, {_POOLED} were "
    "analysed (robust weighted least squares).",
    "ols": "The model was fitted by ordinary least squares.",
}
_REFERENCES = {
    "fast": "Corbin N, Todd N, Friston KJ, Callaghan MF (2018). Accurate modeling of temporal "
    "correlations in rapidly sampled fMRI time series. Human Brain Mapping 39:3884-3897.",
    "rwls": "Diedrichsen J, Shadmehr R (2005). Detecting and adjusting for artifacts in fMRI time "
    "series data. NeuroImage 27:624-634.",
}
_SCALING = {
    "run": "Each run was scaled to a global mean of 100.",
    "volume": "Each volume was scaled to a global mean of 100.",
    "none": "The data were not scaled.",
}
_HEADINGS = {
    "subject": "Subject",
    "runs": "Runs",
    "estimates": "Patterns",
    "voxels": "Voxels",
    "pooled_voxels": "Pooled",
    "df": "df",
    "max_vif": "Largest VIF",
    "lag1_before": "Lag 1 before",
    "lag1_after": "Lag 1 after",
    "lag1_white": "Lag 1 if white",
}


def summary_section(
    path: Path, rows: list[dict[str, Any]], table: Path, settings: GlmSettings
) -> Section:
    section = Section(path, "First level")
    section.table(
        ({heading: row[column] for column, heading in _HEADINGS.items()} for row in rows),
        "Each subject's fit. Pooled voxels gave the noise model. A variance inflation factor (VIF) "
        "says how much the other regressors add to the variance of a condition's estimate. The "
        "last columns are the residuals' autocorrelation before and after whitening, and what "
        "perfect whitening would leave.",
        table,
    )
    if settings.noise in ("fast", "ar1"):
        _check_whitening(rows)
    cited = [_REFERENCES[settings.noise]] if settings.noise in _REFERENCES else []
    section.methods(" ".join(_model_in_words(settings)), cited)
    return section


def _check_whitening(rows: list[dict[str, Any]]) -> None:
    poor = [row for row in rows if row["lag1_after"] - row["lag1_white"] > 0.1]
    if poor:
        warn(
            f"The residuals of {listed('sub-' + row['subject'] for row in poor)} are still "
            "autocorrelated after whitening (over 0.1 at lag 1), so their t and F values are "
            "too large. Use glm.noise: fast with a high-pass filter, on data not smoothed in time."
        )


def _model_in_words(settings: GlmSettings) -> list[str]:
    hrf, columns, confounds = settings.hrf, settings.modulator_columns, settings.confounds.columns
    optional = [
        (settings.derivative, "Each had a temporal derivative."),
        (settings.onset_shift, f"Onsets were shifted by {settings.onset_shift:g} s."),
        (
            settings.duration_column != "duration",
            f"Events lasted for their {settings.duration_column}.",
        ),
        (columns, f"Responses were modulated by {listed(columns, 50)}, centred in each run."),
        (settings.correct_column, "Error trials shared one regressor of no interest."),
        (settings.nuisance, f"Modelled but not analysed: {listed(settings.nuisance, 50)}."),
        (settings.ignore, f"Left to the baseline: {listed(settings.ignore, 50)}."),
        (confounds, f"The confounds were {listed(confounds, 50)}."),
        (settings.high_pass, f"The high-pass filter was at {settings.high_pass or 0:g} s."),
    ]
    return [
        "The first-level model had one regressor for each condition in each run: a boxcar "
        f"convolved with a double-gamma response (delay {hrf.peak:g} s, undershoot "
        f"{hrf.undershoot:g} s, onset {hrf.onset:g} s).",
        *(sentence for applies, sentence in optional if applies),
        _SCALING[settings.scaling],
        _NOISE[settings.noise],
    ]
