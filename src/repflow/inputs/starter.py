"""A first config for a dataset, with each choice that it needs made and explained."""

import json
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from repflow.errors import InputError, collected_warnings, listed
from repflow.inputs.proposal import Proposal, propose
from repflow.inputs.runs import PIECES, VERSIONS
from repflow.io.bids import ENTITIES, BidsFile, Dataset
from repflow.io.tables import Table, read_table
from repflow.ordering import natural_order

_MOST_MASKS_SHOWN = 6


def starter_config(root: Path) -> str:
    """The text of a commented config that fits the dataset at `root`."""
    dataset = Dataset(root)
    files = [file for s in dataset.subjects() for file in dataset.files(s, "func", "bold")]
    if not files:
        raise InputError(
            f"{root} has no sub-*/[ses-*/]func/*_bold.nii[.gz]. Give a BIDS dataset's root folder."
        )
    lines = [
        f"# {len(dataset.subjects())} subject(s), {len(files)} BOLD file(s). Read what follows,",
        "# then `repflow check BIDS --config FILE`. Relative paths start at this file.",
    ]
    events = {file.path: dataset.partner(file, "events", ".tsv") for file in files}
    tasks = sorted({file.entities.get("task", "") for file in files if events[file.path]})
    chosen = [file for file in files if not tasks or file.entities.get("task", "") in tasks]
    lines += _selection(files, chosen, tasks)
    lines += _preprocessing(dataset)
    paths = dict.fromkeys(path for file in chosen if (path := events[file.path]))
    proposal = propose(_events(list(paths)))
    lines += _first_level(proposal)
    lines += _regions(dataset)
    lines += _models(proposal.conditions)
    return "\n".join(lines) + "\n"


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _selection(files: list[BidsFile], chosen: list[BidsFile], tasks: list[str]) -> Iterator[str]:
    yield "\nselect:"
    if others := sorted({file.entities.get("task", "") for file in files} - set(tasks)):
        yield f"  # Without events, and so not modelled: {listed(others)}."
    if tasks:
        yield f"  task: {_quoted(tasks)}  # each task is analysed apart"
    for name in (*VERSIONS, *PIECES):
        key = ENTITIES[name]
        values = Counter(file.entities[key] for file in chosen if key in file.entities)
        versions = {(file.entities.get("task"), file.entities.get(key)) for file in chosen}
        if len(versions) > len({task for task, _ in versions}):
            value = "mag" if "mag" in values else values.most_common(1)[0][0]
            yield f"  # CHOOSE: these are never pooled unasked: {listed(sorted(values))}."
            yield f"  {name}: {_quoted(value)}"
            chosen = [file for file in chosen if file.entities.get(key) == value]
    sessions = sorted({f.entities["ses"] for f in chosen if "ses" in f.entities}, key=natural_order)
    if len(sessions) > 1:
        yield "  # Runs are numbered across sessions in this order."
        yield f"  session: {_quoted(sessions)}"
    yield "\n# exclude: {subjects: [], runs: []}"


def _preprocessing(dataset: Dataset) -> Iterator[str]:
    fmriprep = [d.name for d in dataset.derivatives() if d.name.lower().startswith("fmriprep")]
    yield "\npreprocess:"
    if fmriprep:
        yield f"  # Found derivatives/{fmriprep[0]}."
    source = "fmriprep" if fmriprep else "builtin"
    yield f"  source: {source}  # builtin | fmriprep | none (the images are ready)"
    yield "  discard_volumes: 0  # onsets are shifted to match"


def _events(paths: list[Path]) -> list[Table]:
    tables = []
    with collected_warnings():
        for path in paths:
            with suppress(InputError):  # `repflow check` explains these
                tables.append(read_table(path, required=["onset"]))
    return tables


def _first_level(proposal: Proposal) -> Iterator[str]:
    yield "\nglm:"
    if proposal.levels:
        yield "  # Columns of the events files that could name conditions, alone or as a list:"
    for column, values in proposal.levels.items():
        yield f"  #   {_quoted(column)}: {len(values)} values: {listed(map(_quoted, values), 4)}"
    columns = proposal.columns
    if columns != ["trial_type"]:
        yield "  # CHOOSE: this is a guess."
    yield f"  # Conditions: {listed(map(_quoted, proposal.conditions), most=40)}"
    yield f"  condition_column: {_quoted(columns if columns[1:] else columns[0])}"
    if proposal.keep:
        yield f"  keep: {_quoted(proposal.keep)}  # the other events are modelled as nuisance"
    if proposal.resting:
        yield f"  # ignore: {_quoted(proposal.resting)}  # if these are the baseline"
    if proposal.item:
        yield f"  # Most values of {_quoted(proposal.item)} are in one run only. To compare them:"
        yield "  # trials: lss"
        yield f"  # item_column: {_quoted(proposal.item)}"
    yield "  noise: fast  # fast | ar1 | rwls | ols"
    yield "  high_pass: 128  # seconds; drift can pass for a pattern. null is no filter"


def _regions(dataset: Dataset) -> Iterator[str]:
    yield "\n# Surfaces in derivatives/ are found by themselves. Otherwise:"
    yield "# surfaces: {freesurfer: path/to/subjects}"
    yield "\n# To use a setting below, remove each # before it and the one space after the #."
    yield "# With no ROI named, the analysis mask is the one ROI. {subject} is 01 for sub-01."
    yield "# rois:"
    yield '#   my_region: {mask: "masks/sub-{subject}_my_region.nii.gz"}'
    if masks := _masks(dataset):
        yield "# Masks in derivatives/:"
        yield from (f"#   {_quoted(mask)}" for mask in masks[:_MOST_MASKS_SHOWN])
        if len(masks) > _MOST_MASKS_SHOWN:
            yield f"#   and {len(masks) - _MOST_MASKS_SHOWN} more"


def _masks(dataset: Dataset) -> list[str]:
    """The first subject's masks, as paths for every subject."""
    subject = f"sub-{dataset.subjects()[0]}"
    return [
        str(folder.absolute() / str(path.relative_to(folder)).replace(subject, "sub-{subject}"))
        for folder in dataset.derivatives()
        for path in sorted((folder / subject).rglob("*_mask.nii*"))
        if "_run-" not in path.name
    ]


def _models(conditions: list[str]) -> Iterator[str]:
    names = conditions[:3] if len(conditions) > 2 else ["a", "b", "c"]
    yield "\n# A model G is a square table, as CSV or TSV, that is high where patterns are alike."
    yield "# In this one, the first two of three conditions share half of their pattern:"
    yield f"#   condition,{','.join(map(_quoted, names))}"
    for name, row in zip(names, ("1,0.5,0", "0.5,1,0", "0,0,1"), strict=True):
        yield f"#   {_quoted(name)},{row}"
    yield "# pcm:"
    yield f"#   conditions: {_quoted(names)}  # without this line, all"
    yield "#   models:"
    yield "#     my_model: {G: models/my_model.csv}"
    yield "\n# A table of dissimilarities, with zeros on its diagonal, is compared by RSA."
    yield "# rsa:"
    yield "#   models:"
    yield "#     my_ratings: {rdm: models/my_ratings.csv}"
