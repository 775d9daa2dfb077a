"""What a user's mask says of itself: its space, and whether it is a mask at all."""

import re
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from repflow.arrays import AnyArray
from repflow.errors import InputError, warn
from repflow.io.bids import BidsFile
from repflow.io.images import Image, marked, read_header
from repflow.io.tables import read_table

MNI, NATIVE = "MNI", "native"
_OWN_SPACES = {"t1w", "t2w", "anat", "orig", "native", "fsnative", "scanner", "individual"}
_OWN_SPACES |= {"func", "bold", "boldref", "run", "session", "acpc", "subject"}
_OTHER_TEMPLATES = ("tal", "tlrc", "mniped", "mniinf", "uncinf", "oasis", "nki", "suit", "dhcp")
_SPACE_OF_CODE = {3: "Talairach", 4: MNI, 5: "another template"}
# The shapes, and the lowest y and z, of the grids on which FSL, SPM and TemplateFlow keep MNI152.
_MNI_GRIDS = {
    (-126, -72): {(91, 109, 91), (182, 218, 182), (181, 217, 181), (121, 145, 121), (61, 73, 61)},
    (-132, -78): {(97, 115, 97), (193, 229, 193), (65, 77, 65)},
    (-134, -72): {(197, 233, 189), (99, 117, 95)},
    (-112, -70): {(79, 95, 79), (53, 63, 52)},
}


def named_space(path: Path) -> str:
    """The `space-` or `tpl-` of a file's name; empty without one."""
    entities = BidsFile.parse(path).entities
    return entities.get("space") or entities.get("tpl") or ""


def mentions_mni(path: Path) -> bool:
    """Whether a name has the word, but for a subject's file, named after the atlas it came from."""
    is_own = re.search(r"sub-|native|t1w", path.name, re.IGNORECASE)
    return not is_own and bool(re.search(r"MNI|(?<![a-z])mni", path.name))


def stated_space(path: Path) -> tuple[str, str] | None:
    """`MNI`, `native` or another template's name, and what tells so; None if nothing does."""
    named = named_space(path)
    if named.casefold() in _OWN_SPACES:
        return NATIVE, "its name"
    if named.casefold().startswith(_OTHER_TEMPLATES):
        return named, "its name"
    if named.casefold().startswith(("mni", "icbm", "ixi")):
        return MNI, "its name"
    grid, stored = read_header(path), _header(path)
    code = int(stored["sform_code"] or stored["qform_code"]) if "sform_code" in stored else 0
    if code in _SPACE_OF_CODE:
        return _SPACE_OF_CODE[code], "its header"
    corners = nib.affines.apply_affine(grid.affine, [(0, 0, 0), np.subtract(grid.shape[:3], 1)])
    for lowest, shapes in _MNI_GRIDS.items():
        if grid.shape[:3] in shapes and np.allclose(corners.min(axis=0)[1:], lowest, atol=1.01):
            return MNI, "its grid"
    if mentions_mni(path):
        return MNI, "its name"
    if path.suffix in (".mgz", ".mgh") and grid.shape[:3] == (256, 256, 256):
        return NATIVE, "its being FreeSurfer's"
    return None


def in_scanner_space(path: Path) -> bool:
    """Whether an image's header says that it lies where the scanner put it."""
    stored = _header(path)
    return "sform_code" in stored and int(stored["sform_code"] or stored["qform_code"]) == 1


def _header(path: Path) -> Any:
    header: Any = nib.load(path).header
    return header if isinstance(header, nib.Nifti1Header) else {}


def is_graded(path: Path, mask: Image) -> bool:
    """Whether an image fades out, as probabilities or a resampled mask do.

    Labels do not, and nor does a map that was thresholded already.
    """
    data = np.nan_to_num(mask.data)
    positive = data[data > 0]
    if not positive.size or positive.min() > positive.max() / 2:
        return False
    if np.abs(positive - np.round(positive)).max() > 1e-3 or positive.min() < 0.5:
        is_percent = 50 < positive.max() <= 100 and np.median(positive) > 10
        return bool(positive.min() < 1.5 or is_percent)
    suffix = BidsFile.parse(path).suffix
    if suffix in ("probseg", "dseg"):
        return suffix == "probseg"
    return _climbs_inwards(data)


def _climbs_inwards(data: AnyArray) -> bool:
    """Whole numbers are shares if they change at most steps, and are low at the rim."""
    from scipy.ndimage import binary_erosion

    inside = data > 0
    core = binary_erosion(inside)
    steps = [np.diff(np.where(inside, data, np.nan), axis=axis).ravel() for axis in range(3)]
    known = np.concatenate([step[np.isfinite(step)] for step in steps])
    if not core.any() or len(np.unique(data[inside])) < 4:
        return False
    rim = data[inside & ~core]
    return bool(np.mean(known != 0) > 0.3 and rim.mean() < 0.6 * data[core].mean())


def region_voxels(
    path: Path, mask: Image, values: list[int] | None = None, threshold: float | None = None
) -> AnyArray:
    """(i, j, k) True in a region: at some labels, above a threshold, or else as a mask means it."""
    if values is not None:
        check_whole(path, mask)
        return marked(mask, values)
    if threshold is not None:
        return mask.data > threshold
    if not is_graded(path, mask):
        return marked(mask)
    highest = float(np.nanmax(mask.data))
    highest = 1.0 if 1 < highest < 1.6 else highest  # splines overshoot
    inside = mask.data > highest / 2
    warn(
        f"{path} is not binary: it fades out from {highest:.3g}, like a probability map or a "
        f"resampled mask. The region is its {inside.sum():,} voxels above {highest / 2:.3g}, not "
        f"all {marked(mask).sum():,} positive ones. Choose the level with its `threshold` in rois."
    )
    return inside


def check_whole(path: Path, labels: Image) -> None:
    """Warn of an image of labels whose values are not whole."""
    if np.nanmax(np.abs(labels.data - np.round(labels.data)), initial=0) > 0.05:
        warn(
            f"{path} is used as labels, but its values are not whole numbers, so rounding can give "
            "voxels a wrong label. Resample labels by nearest neighbour, or use `threshold`."
        )


def lookup_table(image: Path) -> Path | None:
    """The table that names an image's labels: `<its name>.tsv`, as in BIDS, or `dseg.tsv`."""
    stem = image.name.removesuffix(".gz").rpartition(".")[0]
    general = re.sub(r"_(res|space)-[^_]+", "", stem)
    names = [stem, general] + ["dseg"] * stem.endswith("_dseg")
    return next((p for name in names if (p := image.with_name(f"{name}.tsv")).is_file()), None)


def read_lookup(path: Path) -> dict[int, str]:
    """Each label's name, from the columns `index` and `name`."""
    table = read_table(path, required=["index", "name"])
    indices, names = table.integers("index").tolist(), table.text("name", allow_missing=False)
    for row, index in enumerate(indices):
        if index in indices[:row]:
            raise InputError(f"{table.where(row)}: the label {index} is named twice. Keep one.")
    return {index: " ".join(name.split()) for index, name in zip(indices, names, strict=True)}
