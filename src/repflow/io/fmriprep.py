"""fMRIPrep's output: its folder, runs, anatomy and transforms."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from repflow.arrays import AnyArray
from repflow.errors import InputError, listed
from repflow.io.bids import NIFTI, BidsFile, Dataset
from repflow.io.text import read_json, require_file
from repflow.preprocess.geometry import RAS_TO_LPS

_SPACE_KEYS = ("space", "cohort", "res")
# fMRIPrep combines echoes and drops `part`, so its names may lack these.
_MERGED_KEYS = ("echo", "part")


def find_folder(dataset: Dataset) -> Path:
    """The one folder in `derivatives/` that fMRIPrep wrote."""
    nested = [inner_folder(folder) for folder in dataset.derivatives()]
    found = [folder for folder in nested if _is_fmriprep(folder)]
    if len(found) != 1:
        state = (
            f"several of fMRIPrep's folders ({listed(found)})" if found else "no fMRIPrep output"
        )
        raise InputError(
            f"{dataset.root / 'derivatives'} holds {state}. Name it in preprocess.fmriprep.dir."
        )
    return found[0]


def inner_folder(folder: Path) -> Path:
    """Before version 21, the output lay in a folder `fmriprep` beside `freesurfer`."""
    return folder / "fmriprep" if (folder / "fmriprep").is_dir() else folder


def _is_fmriprep(folder: Path) -> bool:
    if not (path := folder / "dataset_description.json").is_file():
        return folder.name.casefold().startswith("fmriprep")
    description = read_json(path)
    makers = description.get("GeneratedBy") or description.get("PipelineDescription")
    # Pipelines that build on fMRIPrep list it too, but after themselves.
    maker = makers[0] if isinstance(makers, list) else makers
    name = maker.get("Name") if isinstance(maker, dict) else folder.name
    return str(name).casefold().startswith("fmriprep")


def space_of(file: BidsFile) -> str:
    """The part of a name that gives its space, such as `T1w` or `MNI152NLin6Asym_res-2`."""
    parts = (f"{key}-{file.entities[key]}" for key in _SPACE_KEYS if key in file.entities)
    return "_".join(parts).removeprefix("space-")


def _of_run(
    derivative: Dataset, raw: BidsFile, suffix: str, description: str, extensions: tuple[str, ...]
) -> list[BidsFile]:
    needed = {key: value for key, value in raw.entities.items() if key not in _MERGED_KEYS}
    return [
        file
        for file in derivative.files(raw.entities.get("sub", ""), "func", suffix, extensions)
        if file.has(needed | {"desc": description})
        and raw.has({k: v for k, v in file.entities.items() if k not in (*_SPACE_KEYS, "desc")})
    ]


def preprocessed_runs(derivative: Dataset, raw: BidsFile) -> dict[str, BidsFile]:
    """A raw run's preprocessed volumes by space. Those left in the scanner's space are omitted."""
    files = _of_run(derivative, raw, "bold", "preproc", NIFTI)
    return {space_of(file): file for file in files if "space" in file.entities}


@dataclass(frozen=True)
class CombinedEchoes(BidsFile):
    """One echo's raw file, which stands for the series that fMRIPrep combined from them all."""

    @property
    def stem(self) -> str:
        return super().stem.replace(f"_echo-{self.entities['echo']}", "")


def scans(derivative: Dataset, raw: list[BidsFile]) -> list[tuple[BidsFile, list[BidsFile]]]:
    """A raw file for each preprocessed series, with all the files that it stands for.

    Echoes and parts of a scan go together, unless fMRIPrep kept several of them apart.
    """
    pieces: dict[tuple[tuple[str, str], ...], list[BidsFile]] = {}
    for file in raw:
        scan = tuple(item for item in file.entities.items() if item[0] not in _MERGED_KEYS)
        pieces.setdefault((*scan, ("", file.extension)), []).append(file)
    found: list[tuple[BidsFile, list[BidsFile]]] = []
    for files in pieces.values():
        series: dict[Path, tuple[BidsFile, BidsFile]] = {}
        for file in sorted(files, key=lambda file: file.entities.get("part", "mag") != "mag"):
            if bold := next(iter(preprocessed_runs(derivative, file).values()), None):
                series.setdefault(bold.path, (file, bold))
        if len(series) > 1:
            found += [(file, [file]) for file in files]
            continue
        file, bold = next(iter(series.values()), (files[0], files[0]))
        is_combined = "echo" in file.entities and "echo" not in bold.entities
        found.append((CombinedEchoes(**vars(file)) if is_combined else file, files))
    return found


def brain_mask(derivative: Dataset, raw: BidsFile, space: str) -> Path | None:
    """The run's brain mask in a space."""
    masks = _of_run(derivative, raw, "mask", "brain", NIFTI)
    return next((mask.path for mask in masks if space_of(mask) == space), None)


def confounds_table(derivative: Dataset, raw: BidsFile) -> Path | None:
    """The run's confounds, under their name before or since version 20.2."""
    tables = [
        table.path
        for suffix in ("timeseries", "regressors")
        for table in _of_run(derivative, raw, suffix, "confounds", (".tsv",))
    ]
    return tables[0] if tables else None


def anatomy_sessions(derivative: Dataset, subject: str) -> list[str | None]:
    """The sessions with an anatomical reference of their own; None stands for the subject's."""
    files = derivative.files(subject, "anat", "T1w")
    references = (file for file in files if file.has({"desc": "preproc"}) and not space_of(file))
    return list(dict.fromkeys(file.entities.get("ses") for file in references))


def anatomy(
    derivative: Dataset, subject: str, space: str, session: str | None = None
) -> dict[str, Any]:
    """A subject's anatomical files, or one session's; each is None where fMRIPrep wrote none.

    `t1w` is in T1w space, and `t1w_in_space` in that of the runs. `fsnative_to_t1w` and
    `t1w_to_space` are for `move_points`, and are named for the way they move points.
    """

    def find(suffix: str, extensions: tuple[str, ...], where: str, **named: str) -> Path | None:
        files = derivative.files(subject, "anat", suffix, extensions)
        named |= {"ses": session} if session else {}
        return next((f.path for f in files if f.has(named) and space_of(f) == where), None)

    def transform(points_from: str, points_to: str) -> Path | None:
        # The transform that brings an image from A to B takes points from B to A.
        return find("xfm", (".txt", ".h5"), "", **{"from": points_to, "to": points_from})

    template = space.replace("_cohort-", "+").partition("_")[0]
    return {
        "t1w": find("T1w", NIFTI, "", desc="preproc"),
        "t1w_in_space": find("T1w", NIFTI, "" if space == "T1w" else space, desc="preproc"),
        "fsnative_to_t1w": transform("fsnative", "T1w"),
        "t1w_to_space": None if space == "T1w" else transform("T1w", template),
    }


def move_points(transform: Path, points: AnyArray) -> AnyArray:
    """Apply an ITK transform file, affine (.txt) or nonlinear (.h5), to RAS points (n, 3)."""
    import SimpleITK

    require_file(transform)
    try:
        itk = SimpleITK.ReadTransform(str(transform))
    except RuntimeError:
        raise InputError(
            f"{transform} is damaged or not an ITK transform. Copy it from fMRIPrep's output again."
        ) from None
    return np.array([itk.TransformPoint(p) for p in (points * RAS_TO_LPS).tolist()]) * RAS_TO_LPS
