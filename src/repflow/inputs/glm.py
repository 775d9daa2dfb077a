"""What the first level reads, and every fault in its designs that shows without the images."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from repflow.errors import InputError, listed, suggest, warn
from repflow.glm.contrasts import contrast_weights
from repflow.glm.design import Design, Regressor
from repflow.glm.order import order_repetition
from repflow.inputs.design import ERROR, RunInputs, read_design
from repflow.inputs.masks import mask_fault
from repflow.inputs.survey import Run, StudySurvey, SubjectSurvey
from repflow.io.confounds import is_wildcard, matching_columns
from repflow.ordering import natural_order


def find_subject(survey: SubjectSurvey) -> dict[str, Any]:
    """The mask, and by task: each run's image and design inputs, and the task regressors."""
    if not survey.reaches("glm"):
        return {}
    settings = survey.settings.glm
    found: dict[str, Any] = {"mask": None, "runs": {}, "regressors": {}, "same_order": {}}
    if settings.mask:
        found["mask"] = survey.path(settings.mask)
        with survey.checking():
            if fault := mask_fault(survey, found["mask"]):
                raise InputError(f"{fault} Give another glm.mask.")
    for task, conditions in survey.conditions.items():
        without_pattern = {*settings.nuisance, *settings.ignore}
        without_pattern |= {ERROR} if settings.correct_column else set()
        conditions[:] = [name for name in conditions if name not in without_pattern]
        with survey.checking():
            for key, value in _find_task(survey, task).items():
                found[key][task] = value
    return found


def _find_task(survey: SubjectSurvey, task: str) -> dict[str, Any]:
    runs = [run for run in survey.runs if run.task == task]
    described, designs = [], {}
    for run in runs:
        with survey.checking():
            if description := _describe(survey, run):
                described.append(description)
                designs[run.file.stem] = _design(survey, run, description["design"])
    if len(designs) < len(runs):  # the cause is among the problems already
        return {"runs": described, "regressors": []}
    regressors = {stem: design.regressors for stem, design in designs.items()}
    _check_conditions(survey, task, regressors)
    _check_wildcards(survey, [run["design"]["confounds"] for run in described], regressors)
    names = _task_regressors(survey, regressors)
    _check_modulators(survey, task, names)
    _check_contrasts(survey, task, names)
    order = order_repetition(list(designs.values()))
    stems = list(designs)
    repeated = {
        "likeness": order.likeness,
        "runs": [[stems[r] for r in g] for g in order.identical],
    }
    return {"runs": described, "regressors": names, "same_order": order.repeats and repeated}


def _describe(survey: SubjectSurvey, run: Run) -> dict[str, Any] | None:
    """What the job needs of a run; None if the run could not be read."""
    ready = survey.found.get("preprocess", {}).get("ready", {}).get(run.id)
    if not (ready and run.header and run.tr and run.events and run.conditions):
        return None
    design = RunInputs(
        stem=run.file.stem,
        tr=run.tr,
        volumes=run.header.volumes - ready["discarded"],
        discarded=ready["discarded"],
        reference_time=ready["reference_time"],
        events=survey.found.get("behaviour", {}).get("events", {}).get(run.id, run.events),
        confounds=_confounds(survey, run, ready["confounds"]),
    )
    brain = None if survey.settings.glm.mask else ready["mask"]
    return {"bold": ready["bold"], "brain": brain, "skip": ready["skip"], "design": vars(design)}


def _confounds(survey: SubjectSurvey, run: Run, from_preprocessing: Any) -> Any:
    settings = survey.settings.glm.confounds
    if not settings.columns:
        return None
    if settings.file:
        return survey.path(settings.file, stem=run.file.stem)
    if from_preprocessing is None:
        raise InputError(
            f"{survey.request.config}: glm.confounds.columns is set, but preprocessing gives no "
            "confounds table. Name the tables in glm.confounds.file."
        )
    coming = survey.found["preprocess"].get("confound_columns")
    for name in settings.columns if coming else ():
        if name not in coming and not is_wildcard(name):
            survey.problem(
                f"{survey.request.config}: glm.confounds.columns has '{name}', which "
                f"preprocessing does not measure. {suggest(name, coming)}"
            )
    return from_preprocessing


def _design(survey: SubjectSurvey, run: Run, design: dict[str, Any]) -> Design:
    """Build the design, less the columns that earlier jobs have yet to write."""
    inputs, settings = RunInputs(**design), survey.settings.glm
    if not isinstance(inputs.confounds, Path):
        inputs = replace(inputs, confounds=None)
    if run.events and not isinstance(inputs.events, Path):
        inputs = replace(inputs, events=run.events)
    return read_design(inputs, settings, pending=_pending_columns(survey))


def _pending_columns(survey: SubjectSurvey) -> list[str]:
    return list(survey.found.get("behaviour", {}).get("event_columns", ()))


def _check_conditions(
    survey: SubjectSurvey, task: str, regressors: dict[str, tuple[Regressor, ...]]
) -> None:
    by_run = {
        stem: {each.name for each in columns if each.kind == "condition"}
        for stem, columns in regressors.items()
    }
    estimated = set().union(*by_run.values())
    survey.conditions[task] = sorted(estimated, key=natural_order)
    for stem, present in by_run.items():
        if absent := sorted(estimated - present, key=natural_order):
            warn(
                f"{stem} has no event of {listed(absent)}. Distances and models use the runs "
                "that each condition has."
            )


def _check_wildcards(
    survey: SubjectSurvey, tables: list[Any], regressors: dict[str, tuple[Regressor, ...]]
) -> None:
    if not all(isinstance(table, Path) for table in tables):
        return
    used = [each.name for run in regressors.values() for each in run if each.kind == "confound"]
    for pattern in filter(is_wildcard, survey.settings.glm.confounds.columns):
        if not matching_columns([pattern], used):
            warn(f"sub-{survey.subject}: no confound of any run matches '{pattern}'.")


def _task_regressors(
    survey: SubjectSurvey, regressors: dict[str, tuple[Regressor, ...]]
) -> list[str]:
    """The names that a contrast may use, with those that behavioural results may add."""
    settings, pending = survey.settings.glm, _pending_columns(survey)
    modelled = [each for run in regressors.values() for each in run if each.is_task]
    expected = {
        f"{each.name}:{column}"
        for each in modelled
        if each.kind in ("condition", "nuisance")
        for column in settings.modulators_of(each.name)
        if column in pending
    }
    if settings.correct_column in pending:
        expected.add(ERROR)
    if settings.derivative:
        expected |= {f"{name}:derivative" for name in expected}
    return sorted({each.name for each in modelled} | expected, key=natural_order)


def _check_modulators(survey: SubjectSurvey, task: str, names: list[str]) -> None:
    for column in survey.settings.glm.modulator_columns:
        if not any(name.endswith(f":{column}") for name in names):
            warn(f"sub-{survey.subject}: the modulator '{column}' varies nowhere in task {task}.")


def _check_contrasts(survey: SubjectSurvey, task: str, names: list[str]) -> None:
    for name, contrast in survey.settings.glm.contrasts.items():
        for expression in [contrast] if isinstance(contrast, str) else contrast:
            try:
                contrast_weights(expression, names)
            except InputError as error:
                survey.problem(
                    f"{survey.request.config}: glm.contrasts.{name}, for sub-{survey.subject} "
                    f"in task {task}. {error}"
                )


def find_study(survey: StudySurvey) -> dict[str, Any]:
    """`same_order` has, by task, the subjects whose runs repeat an order of trials."""
    _check_named_conditions(survey)
    return {"same_order": {task: _repeating_subjects(survey, task) for task in survey.tasks}}


def _repeating_subjects(survey: StudySurvey, task: str) -> list[str]:
    repeating = {
        subject: found
        for subject, manifest in survey.manifests.items()
        if (found := manifest.get("glm", {}).get("same_order", {}).get(task))
    }
    if repeating:
        subject, first = next(iter(repeating.items()))
        example = (
            f"{listed(first['runs'][0])} have the same order"
            if first["runs"]
            else f"in sub-{subject}, the conditions' regressors correlate "
            f"{first['likeness']:.2f} between runs"
        )
        warn(
            f"Task {task}: the runs of {listed(map('sub-{}'.format, repeating), 50)} repeat an "
            f"order of trials ({example}). Drift and carry-over then recur in each run and pass "
            "for patterns, so findings carry the caveat same_order. No analysis removes this: "
            "set glm.high_pass, list events with a fixed place, such as cues or rest, under "
            "glm.nuisance or glm.ignore, and check that no events file is a copy of another."
        )
    return list(repeating)


def _check_named_conditions(survey: StudySurvey) -> None:
    """A condition that the config names and no events file has is a typo."""
    runs = [run for manifest in survey.manifests.values() for run in manifest["runs"]]
    if not runs or not all(run["conditions"] for run in runs):
        return
    settings = survey.settings.glm
    known = sorted({name for run in runs for name in run["conditions"]}, key=natural_order)
    known += [ERROR] if settings.correct_column else []
    modulated = list(settings.modulators) if isinstance(settings.modulators, dict) else []
    named = {"nuisance": settings.nuisance, "ignore": settings.ignore, "modulators": modulated}
    for key, names in named.items():
        for name in names:
            if name not in known:
                survey.problem(
                    f"{survey.request.config}: glm.{key} has '{name}', which is in no events "
                    f"file. {suggest(name, known)}"
                )
