"""The tables of a PCM comparison."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from repflow.io.columns import ROI_COLUMN, SUBJECT_COLUMN
from repflow.io.frames import read_frame
from repflow.stats.result import TEST_COLUMNS

_MODEL = {"model": "A model of the config, a mixture `a+b`, `zero`, or a ceiling"}

#: The columns of each table, by the name of its output.
COLUMNS: dict[str, dict[str, str]] = {
    "table": {
        **SUBJECT_COLUMN,
        **ROI_COLUMN,
        **_MODEL,
        "log_likelihood": "Cross-validated over subjects; of the individual fit if there is one "
        "subject. As in PcmPy, it has no term in 2 pi and includes the prior on the scale",
        "log_bf": "The log Bayes factor against `zero`",
        "log_bf_ceiling": "The log Bayes factor against `ceiling_lower`",
        "log_likelihood_group": "With G fitted to all subjects, this one included",
        "log_likelihood_individual": "With G fitted to this subject alone",
        "scale": "The subject's factor on G, in the fit of `log_likelihood`",
        "noise": "The subject's noise variance in that fit",
        "run_variance": "The variance of random run effects in that fit",
        "converged": "1 if all fits of this row converged, else 0",
        "log_bf_effective": "The log Bayes factor against `zero` with the first level's covariance "
        "of the estimates and no prior on the scale, times `effective_voxels` over the voxels",
        "effective_voxels": "The number of independent voxels that this subject's are worth",
    },
    "summary": {
        **ROI_COLUMN,
        **_MODEL,
        "log_bf": "The mean log Bayes factor against `zero`",
        "log_bf_error": "Its standard error",
        "evidence": "Kass and Raftery's grade of that mean",
        "log_bf_ceiling": "The mean log Bayes factor against `ceiling_lower`",
        "winner": "1 for the model that ranks first by `pcm.winner`, else 0. It is not tested",
        "log_bf_winner": "The mean log Bayes factor of the winner against this model, which the "
        "Wilcoxon test is about; with one subject, less 1 for each extra parameter",
        "evidence_winner": "Kass and Raftery's grade of that mean",
        **{name: TEST_COLUMNS[name] for name in ("n", "test", "statistic", "alternative", "p")},
        "t_distance": "The ROI's t test of the mean crossnobis distance of the modelled conditions",
        "p_distance": "Its one-sided p. Unless it is small, log Bayes factors may come from noise",
        "log_bf_effective": "The mean of the subjects' `log_bf_effective`",
        "evidence_effective": "Kass and Raftery's grade of that mean. It is against `zero`, so any "
        "difference of patterns raises it; the findings say whether the model explains",
        "named_winner": "1 if the findings name this model: it leads its rivals, and explains",
    },
    "parameters": {
        **ROI_COLUMN,
        **_MODEL,
        "fit": "group, individual, or crossvalidated (fitted to all but the subject)",
        "subject": "The subject's label; n/a for the group fit",
        "parameter": "Its name",
        "value": "Its value",
        "lower": "For a group's correlation, the lower end of its 95% bootstrap interval",
        "upper": "The upper end",
    },
    "moments": {
        **ROI_COLUMN,
        "model": "A model of the config; `ceiling_upper` is the group's measured G",
        "condition_a": "The row",
        "condition_b": "The column",
        "G": "The second moment of the group fit, times the subjects' mean scale",
    },
    "family": {
        **SUBJECT_COLUMN,
        **ROI_COLUMN,
        "component": "A component of the model family",
        "posterior": "The probability that the component is present, from a prior of one half",
        "log_bf": "The log Bayes factor of the members with the component against those without",
        "log_bf_effective": "The same, from the members' `log_bf_effective`",
    },
}

Grouped = dict[str, dict[str, NDArray[np.float64]]]


def read_grouped(path: Path, by: str, column: str) -> Grouped:
    """A numeric column's values by ROI, and by the text in the column `by`."""
    grouped: Grouped = {}
    for (roi, name), values in read_frame(path).groupby(["roi", by], sort=False)[column]:
        grouped.setdefault(str(roi), {})[str(name)] = values.to_numpy(float)
    return grouped
