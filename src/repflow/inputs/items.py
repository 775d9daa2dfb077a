"""The items that single trials show, and the RSA models that describe items, not conditions."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from repflow.errors import InputError, listed, suggest
from repflow.inputs.survey import StudySurvey
from repflow.io.events import Events
from repflow.io.model_rdms import read_model_rdms
from repflow.io.spelling import label_key, loose_key
from repflow.io.tables import is_missing, read_matrix
from repflow.ordering import natural_order
from repflow.settings import Settings
from repflow.settings.patterns import RsaModel


def describe_items(
    runs: Sequence[Events], settings: Settings, pending: list[str]
) -> dict[str, Any]:
    """A subject's item `names`; empty without an item column.

    For each of the `models` of a column: the `pairs` of item and value, and whether the value
    `varies` within a condition.
    """
    column = settings.glm.item_column
    if column is None or column in pending:
        return {}
    runs = [run.select(run.kept) for run in runs]
    items = [item for run in runs for item in _items(run, column)]
    conditions = [name for run in runs for name in run.conditions]
    found: dict[str, Any] = {"names": sorted(set(items), key=natural_order), "models": {}}
    for name, model in (settings.rsa.models if settings.rsa else {}).items():
        if model.same or model.difference:
            with suppress(InputError):  # the conditions' models name a faulty column
                values = [value for run in runs for value in _values(run, model)]
                found["models"][name] = {
                    "pairs": [*dict.fromkeys(zip(items, values, strict=True))],
                    "varies": len({*zip(conditions, values, strict=True)}) > len({*conditions}),
                }
    return found


def _items(events: Events, column: str) -> list[str]:
    table = events.table
    if column not in table:
        raise InputError(
            f"{table.path} has no column '{column}', which glm.item_column names. "
            + suggest(column, table.columns)
        )
    cells = table.text(column)
    if lacking := [row for row, cell in enumerate(cells) if is_missing(cell)]:
        raise InputError(
            f"{table.where(lacking[0])}: {len(lacking)} trial(s) have no {column}, which "
            "glm.item_column needs. Fill it in, or set those events aside with glm.keep or "
            "glm.nuisance."
        )
    return [label_key(cell) for cell in cells]


def _values(events: Events, model: RsaModel) -> list[Any]:
    kind, column = model.source
    if kind == "same":
        return [label_key(cell) for cell in events.table.text(column, allow_missing=False)]
    return list(events.table.numbers(column).tolist())


def item_models(survey: StudySurvey, task: str) -> dict[str, list[tuple[str, str, Any, list[str]]]]:
    """For each model of items, each subject with the model's kind, its source and the items."""
    described = {
        subject: own
        for subject, manifest in survey.manifests.items()
        if (own := manifest.get("glm", {}).get("items", {}).get(task))
    }
    if not described or not survey.settings.rsa:
        return {}
    found: dict[str, list[tuple[str, str, Any, list[str]]]] = {}
    for name, model in survey.settings.rsa.models.items():
        if _is_of_items(survey, task, name, model, described):
            found[name] = entries = []
            with survey.checking():
                for subject, own in described.items():
                    kind, source = model.source[0], _source(survey, name, model, subject, own)
                    read_model_rdms([(name, kind, source)], own["names"])
                    entries.append((subject, kind, source, own["names"]))
    return found


def _is_of_items(
    survey: StudySurvey, task: str, name: str, model: RsaModel, described: dict[str, Any]
) -> bool:
    conditions, (kind, typed) = survey.conditions(task), model.source
    if kind in ("same", "difference"):
        columns = [own["models"].get(name) for own in described.values()]
        return all(columns) and (len(conditions) < 3 or any(own["varies"] for own in columns))
    subject, own = next(iter(described.items()))
    try:
        rows = read_matrix(survey.path(typed, subject=subject), square=kind != "features")[0]
    except InputError:  # the conditions' models name a faulty table
        return False
    named = set(map(loose_key, rows))
    return len(named & {*map(loose_key, own["names"])}) > len(named & {*map(loose_key, conditions)})


def _source(survey: StudySurvey, name: str, model: RsaModel, subject: str, own: Any) -> Any:
    kind, typed = model.source
    if kind not in ("same", "difference"):
        return survey.path(typed, subject=subject)
    pairs = own["models"][name]["pairs"]
    last = dict(pairs)
    if several := [item for item, value in pairs if value != last[item]]:
        raise InputError(
            f"{survey.request.config}: the model {name} needs one value of '{typed}' for each "
            f"condition or for each item, but {listed(dict.fromkeys(several), 3)} of "
            f"sub-{subject} have several. Add the column to glm.condition_column."
        )
    return {"values": pairs, "period": model.period, "model": name}
