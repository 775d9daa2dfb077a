"""Meshes, maps and labels in GIFTI's and FreeSurfer's formats."""

import colorsys
import warnings
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.parsers.expat import ExpatError

import numpy as np
from nibabel import freesurfer, gifti
from nibabel.affines import apply_affine
from nibabel.filebasedimages import ImageFileError
from numpy.typing import NDArray

from repflow.errors import InputError, InputWarning, listed, warn
from repflow.io.text import read_text, require_file
from repflow.surface.mesh import Cortex, Mesh

UNLABELLED = "???"
_STRUCTURES = {"L": "CortexLeft", "R": "CortexRight"}
_DAMAGE = (OSError, EOFError, ValueError, LookupError, ExpatError, zlib.error, ImageFileError)
_UNKNOWN_SPACE, _SCANNER_SPACE = 0, 1
_NEGLIGIBLE_MM = 0.5
_FREESURFER_TRIANGLES = b"\xff\xff\xfe"
# The voxel axes of FreeSurfer's surface ("tkr") space: left, inferior, anterior.
_TKR_AXES = np.array([[-1.0, 0, 0], [0, 0, 1], [0, -1, 0]])


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    require_file(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", InputWarning)
            yield
    except InputError:
        raise
    except (*_DAMAGE, AttributeError, TypeError) as error:
        raise InputError(
            f"{path} is damaged or not {kind} ({error}). Check the path, or export it again."
        ) from None


def _is_gifti(path: Path) -> bool:
    return path.name.endswith((".gii", ".gii.gz"))


def _load_gifti(path: Path, hemi: str | None) -> gifti.GiftiImage:
    image = gifti.GiftiImage.from_filename(path)
    for part in (image, *image.darrays[:1]):
        structure = part.meta.get("AnatomicalStructurePrimary")
        if hemi and structure in _STRUCTURES.values() and structure != _STRUCTURES[hemi]:
            raise InputError(
                f"{path} says that it is of {structure}, but is used for hemisphere {hemi}. "
                "Put {hemi} in its path, or name the one hemisphere with `hemi`."
            )
    return image


def read_mesh(path: Path, hemi: str | None = None, world: bool = True) -> Mesh:
    """A GIFTI or FreeSurfer surface.

    Coordinates that the file marks as FreeSurfer's own are moved to the world space of the T1w
    image, unless `world` is False, as for a sphere.
    """
    with _reading(path, "a surface"):
        if _is_gifti(path):
            image = _load_gifti(path, hemi)
            vertices, faces = image.agg_data("pointset"), image.agg_data("triangle")
            if world and len(points := image.get_arrays_from_intent("pointset")) == 1:
                vertices = _in_scanner(path, points[0])
        else:
            vertices, faces = _read_freesurfer_mesh(path, world)
        mesh = Mesh(np.array(vertices, np.float64), np.array(faces, np.int64))
        if mesh.vertices.shape[1:] != (3,) or mesh.faces.shape[1:] != (3,):
            raise ValueError("it does not hold one set of vertices and one of triangles")
        if not np.isfinite(mesh.vertices).all():
            raise ValueError("some coordinates are not numbers")
        if mesh.faces.min() < 0 or mesh.faces.max() >= len(mesh):
            raise ValueError("its triangles name vertices that it lacks")
    return mesh


def _in_scanner(path: Path, points: gifti.GiftiDataArray) -> NDArray[Any]:
    """GIFTI vertices, moved as their file says if they lie in no named space."""
    system, vertices = points.coordsys, points.data
    if system is not None and system.dataspace != _UNKNOWN_SPACE:
        return vertices
    stored = [points.meta.get(f"VolGeomC_{axis}") for axis in "RAS"]
    centre = None if None in stored else np.array(stored, float)
    if centre is not None and not centre.any():
        return vertices  # tools that add the offset set it to zero
    if system is not None and system.xformspace == _SCANNER_SPACE:
        matrix = np.reshape(system.xform, (4, 4))
        if not np.allclose(matrix, np.eye(4), atol=1e-3):
            return apply_affine(matrix, vertices)
    if centre is not None and np.linalg.norm(centre) > _NEGLIGIBLE_MM:
        warn(
            f"{path} records FreeSurfer's centre offset of ({listed(centre.round(1))}) mm, but not "
            "whether it was added. The surface is taken as it is, which is right only after "
            "`mris_convert --to-scanner`. To be sure, give the FreeSurfer folder itself."
        )
    return vertices


def _read_freesurfer_mesh(path: Path, world: bool) -> tuple[NDArray[Any], NDArray[Any]]:
    with path.open("rb") as file:
        if file.read(3) != _FREESURFER_TRIANGLES:
            raise ValueError("it is neither GIFTI (.gii) nor in FreeSurfer's format")
    vertices, faces, volume = freesurfer.read_geometry(path, read_metadata=True)
    if not world:
        return vertices, faces
    if not volume.get("valid", "").startswith("1"):
        raise InputError(
            f"{path} does not record the volume it was made from, so its position is unknown. "
            "Convert it with `mris_convert --to-scanner`, and give the GIFTI file."
        )
    axes = np.column_stack([volume["xras"], volume["yras"], volume["zras"]])
    return vertices @ (axes @ _TKR_AXES.T).T + volume["cras"], faces


def read_cortex(white: Path, pial: Path, hemi: str | None = None) -> Cortex:
    """A hemisphere's two surfaces, which must match vertex by vertex."""
    inner, outer = read_mesh(white, hemi), read_mesh(pial, hemi)
    if len(inner) != len(outer) or not np.array_equal(inner.faces, outer.faces):
        raise InputError(
            f"{white} ({len(inner)} vertices) and {pial} ({len(outer)}) are not the same mesh. "
            "Give the white and pial surfaces of one hemisphere from one reconstruction."
        )
    if (thickness := np.median(np.linalg.norm(outer.vertices - inner.vertices, axis=1))) > 10:
        raise InputError(
            f"{white} and {pial} are {thickness:.0f} mm apart, too far for cortex. Give the white "
            "and pial surfaces of one hemisphere, in the same space and in mm."
        )
    return Cortex(inner.vertices, outer.vertices, inner.faces)


def read_maps(path: Path, hemi: str | None = None) -> dict[str, NDArray[np.float32]]:
    """The (V,) maps of a GIFTI file by name, in order. An unnamed map goes by its number."""
    with _reading(path, "a GIFTI file of maps"):
        arrays = _load_gifti(path, hemi).darrays
        maps = {
            array.meta.get("Name") or str(number): np.asarray(array.data, np.float32).squeeze()
            for number, array in enumerate(arrays, 1)
        }
        if len({values.shape for values in maps.values()}) != 1 or len(maps) < len(arrays):
            raise ValueError("its maps must be of one size and have distinct names")
        if next(iter(maps.values())).ndim != 1:
            raise ValueError("each map must have one value per vertex")
    return maps


def read_hemisphere_maps(paths: Mapping[str, Path]) -> dict[str, dict[str, NDArray[np.float32]]]:
    """From a file for each hemisphere, the maps by name and then by hemisphere."""
    maps: dict[str, dict[str, NDArray[np.float32]]] = {}
    for hemi, path in paths.items():
        for name, values in read_maps(path).items():
            maps.setdefault(name, {})[hemi] = values
    return maps


def read_labels(path: Path, hemi: str | None = None) -> tuple[int | None, dict[str, NDArray[Any]]]:
    """The mesh's size, and each named area's vertices, from `.label.gii`, `.annot` or `.label`.

    A FreeSurfer `.label` is one area, named as the file is, and does not tell the mesh's size.
    """
    with _reading(path, "a file of surface labels"):
        if path.suffix == ".label":
            rows = [line.split() for line in read_text(path).splitlines()[1:] if line.strip()]
            vertices = np.array([int(row[0]) for row in rows[1:]], np.int64)
            if len(vertices) != int(rows[0][0]):
                raise ValueError(f"it lists {len(vertices)} of its {rows[0][0]} vertices")
            return None, {
                path.stem.removeprefix("lh.").removeprefix("rh."): vertices[vertices >= 0]
            }
        if path.suffix == ".annot":
            keys, _, stored = freesurfer.read_annot(path)
            names = {key: name.decode() for key, name in enumerate(stored)}
        else:
            image = _load_gifti(path, hemi)
            keys = image.darrays[0].data.squeeze()
            if len(image.darrays) > 1 or keys.ndim != 1 or (keys != np.round(keys)).any():
                raise ValueError("it must hold one whole number per vertex")
            names = {int(key): str(int(key)) for key in np.unique(keys) if key}
            for label in image.labeltable.labels:
                if getattr(label, "label", None):
                    names[label.key] = label.label
    names = {key: name for key, name in names.items() if name != UNLABELLED}
    return len(keys), {
        name: np.flatnonzero(np.isin(keys, [key for key in names if names[key] == name]))
        for name in dict.fromkeys(names.values())
    }


def _write_gifti(
    path: Path,
    arrays: list[gifti.GiftiDataArray],
    hemi: str,
    labels: gifti.GiftiLabelTable | None = None,
) -> None:
    structure = {"AnatomicalStructurePrimary": _STRUCTURES[hemi]}
    arrays[0].meta.update(structure)  # Workbench looks here in a surface, and at the top in a map
    path.parent.mkdir(parents=True, exist_ok=True)
    gifti.GiftiImage(
        darrays=arrays, meta=gifti.GiftiMetaData(structure), labeltable=labels
    ).to_filename(path)


def write_mesh(path: Path, mesh: Mesh, hemi: str) -> None:
    """Write a `.surf.gii` of hemisphere `L` or `R`."""
    vertices = gifti.GiftiDataArray(mesh.vertices.astype(np.float32), "pointset")
    _write_gifti(path, [vertices, gifti.GiftiDataArray(mesh.faces.astype("i4"), "triangle")], hemi)


def write_maps(path: Path, maps: Mapping[str, NDArray[Any]], hemi: str) -> None:
    """Write named (V,) maps, in order, as a `.func.gii` of hemisphere `L` or `R`."""
    arrays = [
        gifti.GiftiDataArray(np.asarray(values, np.float32), meta={"Name": name})
        for name, values in maps.items()
    ]
    _write_gifti(path, arrays, hemi)


def write_labels(path: Path, areas: Mapping[str, NDArray[np.bool_]], size: int, hemi: str) -> None:
    """Write areas, each (`size`,), as a `.label.gii`. Where they overlap, the last one wins."""
    keys, table = np.zeros(size, np.int32), gifti.GiftiLabelTable()
    for key, name in enumerate([UNLABELLED, *areas]):
        red, green, blue = colorsys.hsv_to_rgb(key * 0.618 % 1, 0.6, 0.9)
        table.labels.append(gifti.GiftiLabel(key, red, green, blue, float(key > 0)))
        table.labels[-1].label = name
        if key:
            keys[areas[name]] = key
    _write_gifti(path, [gifti.GiftiDataArray(keys, "label")], hemi, table)
