"""Pattern component models of a group, in every region."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from repflow import _arguments
from repflow.analyses._claims import Subjects, each_region
from repflow.analyses._influence import conclude
from repflow.analyses._pcm_findings import Contest, ask, fixed_moments, winners
from repflow.analyses._tables import frame
from repflow.analyses.circumstances import Circumstances
from repflow.analyses.pcm_models import (
    Design,
    build_models,
    family_models,
    measures_fingers,
    model_files,
    presses_and_training,
)
from repflow.arrays import Array
from repflow.errors import InputError, listed, warn
from repflow.io.pcm import COLUMNS
from repflow.patterns.data import Patterns, ordered
from repflow.patterns.evidence import Evidence, gather_evidence
from repflow.patterns.sets import ALL
from repflow.pcm._matching import matched_models
from repflow.pcm.ceilings import geometry, mean_moment
from repflow.pcm.comparison import Comparison, Subject, compare
from repflow.pcm.effective import Effective, with_first_level
from repflow.pcm.models import ComponentModel, FixedModel, Model
from repflow.pcm.results import Results
from repflow.pcm.statistics import Order, TooFewMeasurementsError, order_of
from repflow.settings.pcm import Pcm, PcmKeys


@dataclass(frozen=True)
class PcmTables:
    """`table` is the pipeline's `task-<label>_pcm.tsv`, and each other one `..._pcm_<name>.tsv`."""

    table: pd.DataFrame
    summary: pd.DataFrame
    parameters: pd.DataFrame
    moments: pd.DataFrame
    family: pd.DataFrame
    outliers: pd.DataFrame
    findings: pd.DataFrame


@dataclass
class _Region:
    """Each subject as the settings and as the findings model its noise, without any voxels.

    Only a lone subject keeps its patterns, for the jackknife.
    """

    subjects: dict[str, Subject] = field(default_factory=dict)
    weighted: list[Subject] = field(default_factory=list)
    fingers: list[Array] = field(default_factory=list)
    models: dict[str, Model] = field(default_factory=dict)
    evidence: dict[str, Evidence] = field(default_factory=dict)
    alone: Patterns | None = None


def group_pcm(
    patterns: Subjects,
    settings: Pcm | PcmKeys | None = None,
    models: Mapping[str, Any] | None = None,
    *,
    task: str | None = None,
    folder: str | PathLike[str] = ".",
    design: Design | None = None,
    circumstances: Circumstances | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> PcmTables:
    """Compare models of the second moment in each region, and test what they explain.

    Parameters
    ----------
    patterns : dict
        By subject, then by region: noise-normalised `Patterns`. One subject is enough.
    settings : Settings, or its `pcm`, optional
        From `repflow.settings.load_settings`. Its models are fitted.
    models : dict, optional
        Further models by name: those of `repflow.pcm`, or bare second moments. Labelled data
        frames are matched to the conditions by name.
    task : str, optional
        For the findings and the warnings.
    folder : path
        Where the files that `settings` names start: the config's folder.
    design : Design, optional
        The conditions, presses and files, if they have been worked out already.
    circumstances : Circumstances, optional
        For the findings' caveats.
    progress : callable
        Is given the number of regions that are done, and of all.

    Returns
    -------
    PcmTables

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> condition, run = np.tile([*"abc"], 6), np.repeat(range(6), 3)
    >>> true = rng.normal(size=(8, 2, 100))[:, np.tile([0, 0, 1], 6)]  # a and b share a pattern
    >>> patterns = {
    ...     f"{n:02d}": {"M1": Patterns(Y + rng.normal(size=Y.shape), condition, run)}
    ...     for n, Y in enumerate(true)
    ... }
    >>> alike = pd.DataFrame([[1, 1, 0], [1, 1, 0], [0, 0, 1]], [*"abc"], [*"abc"])
    >>> tables = group_pcm(patterns, models={"alike": alike, "distinct": np.eye(3)})
    >>> tables.summary.query("named_winner == 1").model.tolist()
    ['alike']
    """
    if not isinstance(patterns, Mapping) or not patterns:
        raise InputError("`patterns` must be a dictionary: {subject: {region: Patterns}}.")
    keys = _as_keys(settings)
    known = _arguments.instance("circumstances", circumstances or Circumstances(), Circumstances)
    if design is None:
        design, order = _design(patterns, keys, _arguments.path("folder", folder))
    else:
        order = Order(tuple(design.conditions))
    options, own = keys.pcm, matched_models({} if models is None else models, order)
    regions = _reduced(patterns, options, design, task)
    centred = options.run_effect == "fixed"
    for region in regions.values():
        measured = mean_moment(np.array(region.fingers), centred) if region.fingers else None
        region.models = _with_own(build_models(options, design, measured), own, options)
    # Only now are all models known, since some are measured from the whole group.
    for subject, roi, each in each_region(patterns):
        if roi in regions and subject in regions[roi].subjects:
            moments = fixed_moments(regions[roi].models)
            regions[roi].evidence[subject] = gather_evidence(each, moments, design.conditions)
            regions[roi].alone = each if len(regions[roi].subjects) == 1 else None

    rows: dict[str, dict[str, Any]] = defaultdict(dict)
    contests = {}
    for done, (roi, region) in enumerate(regions.items()):
        progress(done, len(regions))
        comparison, effective = _fitted(region)
        labels = list(region.subjects)
        results = Results(comparison, labels, effective)
        contests[roi] = Contest.of(effective, labels, options.run_effect, region.alone)
        measured = mean_moment(np.array([s.geometry for s in region.subjects.values()]), centred)
        rows["table"][roi] = list(results.likelihoods())
        rows["summary"][roi] = list(
            results.summary(options.winner == "highest", options.test == "signed_rank")
        )
        rows["parameters"][roi] = list(results.parameters(options.bootstrap))
        rows["moments"][roi] = results.moments([*options.models, *own], design.conditions, measured)
        if options.family:
            rows["family"][roi] = list(results.family(family_models(options)))

    gathered = {
        (roi, ALL): {subject: own for subject, own in region.evidence.items() if own.conditions}
        for roi, region in regions.items()
    }
    asking = partial(ask, contests, gathered)
    findings, outliers = conclude(asking, gathered, task, known, name_far=False)
    named = winners(findings, contests)
    for roi, summary in rows["summary"].items():
        for row in summary:
            row["named_winner"] = row["model"] == named.get(roi)
    tables = {
        name: frame((row | {"roi": roi} for roi, own in rows[name].items() for row in own), columns)
        for name, columns in COLUMNS.items()
    }
    _warn_of_failures(tables["table"], task)
    return PcmTables(**tables, outliers=outliers, findings=findings)


def _as_keys(settings: Any) -> PcmKeys:
    if settings is None or isinstance(settings, Pcm):
        return PcmKeys.model_construct(pcm=settings or Pcm.model_validate({}), sequences=None)
    if not isinstance(settings, PcmKeys):
        raise InputError("`settings` must be what `load_settings` gives, or its `pcm`.")
    return settings


def _design(patterns: Subjects, keys: PcmKeys, folder: Path) -> tuple[Design, Order]:
    def locate(typed: str) -> Path:
        return folder / Path(typed).expanduser()

    everything = [each for _, _, each in each_region(patterns)]
    known = ordered(name for each in everything for name in each.conditions)
    order = order_of(everything, keys.pcm.conditions)
    if len(order.conditions) < 2:
        raise InputError(f"`patterns` needs two conditions to model, and has {listed(known)}.")
    presses, training = presses_and_training(keys, known, locate)
    own = {name: presses[name] for name in known if name in presses}
    return Design(list(order.conditions), own, training, model_files(keys.pcm, locate)), order


def _reduced(
    patterns: Subjects, options: Pcm, design: Design, task: str | None
) -> dict[str, _Region]:
    conditions, run_effect = design.conditions, options.run_effect
    fingers = design.finger_conditions() if measures_fingers(options) else []
    regions: dict[str, _Region] = defaultdict(_Region)
    for subject, roi, each in each_region(patterns):
        where = f"sub-{subject}, {f'task {task}, ' if task else ''}ROI {roi}"
        try:
            reduced = Subject.of(each, conditions, run_effect, options.noise)
        except TooFewMeasurementsError as error:
            warn(f"{where} is left out of PCM. {error}")
            continue
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        regions[roi].subjects[subject] = reduced
        if options.noise != "first_level":
            reduced = with_first_level(reduced, each, conditions, run_effect)
        regions[roi].weighted.append(reduced)
        if fingers:
            regions[roi].fingers.append(geometry(each, fingers, run_effect == "fixed"))
    return dict(regions)


def _with_own(built: dict[str, Model], own: dict[str, Model], options: Pcm) -> dict[str, Model]:
    """The config's models and the caller's, with the pairs that the latter add to `mixtures`."""
    if twice := [name for name in own if name in built]:
        raise InputError(f"`models` and `settings` both have {listed(twice)}. Rename yours.")
    models = built | own
    fixed = {name: model for name, model in models.items() if isinstance(model, FixedModel)}
    for pair in combinations(fixed if options.mixtures else (), 2):
        if pair[1] in own:
            models.setdefault("+".join(pair), ComponentModel([fixed[n].G for n in pair], pair))
    return models


def _fitted(region: _Region) -> tuple[Comparison, Effective]:
    subjects: Sequence[Subject] = list(region.subjects.values())
    comparison = weighted = compare(subjects, region.models)
    if any(one is not other for one, other in zip(subjects, region.weighted, strict=True)):
        weighted = compare(region.weighted, region.models)
    voxels = np.array([own.effective_voxels for own in region.evidence.values()])
    return comparison, Effective.of(weighted, voxels)


def _warn_of_failures(table: pd.DataFrame, task: str | None) -> None:
    if not table.converged.all():
        failed = table[table.converged == 0]
        names = dict.fromkeys(failed.model + " in " + failed.roi)
        warn(
            f"PCM{f' of task {task}' if task else ''}: a fit did not converge for {listed(names)}. "
            "Its likelihoods may be off; the column `converged` of the table `pcm` marks them."
        )
