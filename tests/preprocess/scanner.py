"""A scanner for tests. It shares no code with repflow's corrections.

Voxels average a 1 mm head, and distortion pushes signal to where it lands instead of pulling it.
"""

import json
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import nibabel as nib
import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage
from scipy.spatial.transform import Rotation
from scipy.stats import zscore

CENTRE = np.array([0.0, -18.0, 10.0])


@cache
def head(contrast):
    """The MNI brain as `t1`, `epi` or `magnitude`, and its affine."""
    folder = Path(find_spec("nilearn").origin).parent / "datasets/data"
    t1, grey, white = (
        nib.load(folder / f"mni_icbm152_{name}_tal_nlin_sym_09a_converted.nii.gz")
        for name in ("t1", "gm", "wm")
    )
    affine = t1.affine
    t1, grey, white = (i.get_fdata(dtype=np.float32) for i in (t1, grey, white))
    grey, white = grey / grey.max(), white / white.max()
    fluid = np.clip((t1 > 0) - grey - white, 0, 1)
    weights = {"t1": (600, 900, 200), "epi": (900, 650, 1200), "magnitude": (800, 750, 500)}
    return sum(w * t for w, t in zip(weights[contrast], (grey, white, fluid), strict=True)), affine


@cache
def brain_points():
    data, affine = head("t1")
    return apply_affine(affine, np.argwhere(data[::8, ::8, ::8] > 300) * 8)


def pose(mm=(0, 0, 0), degrees=(0, 0, 0)):
    """Takes a point of the head at rest to where it lies in the scanner."""
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()
    matrix[:3, 3] = CENTRE - matrix[:3, :3] @ CENTRE + mm
    return matrix


def grid(voxel_mm, extent_mm=(168, 208, 160), up_mm=0):
    """Shape and affine of a tilted field of view, with the first axis from right to left."""
    shape = tuple(int(length / voxel_mm) for length in extent_mm)
    affine = np.diag([-voxel_mm, voxel_mm, voxel_mm, 1.0])
    affine[:3, 3] = CENTRE + np.array([0, 0, up_mm]) - affine[:3, :3] @ (np.array(shape) - 1) / 2
    return shape, pose(degrees=(8, 0, 0)) @ affine


def field_hertz(points):
    """The field at points of the head at rest: a frontal peak and a wide dip at the back."""

    def blob(centre, width):
        return np.exp(-((points - centre) ** 2).sum(axis=-1) / (2 * width**2))

    return 260 * blob([0, 40, -15], 24) - 70 * blob([20, -70, 0], 30)


def scan(shape, affine, position=None, contrast="epi", shift=None):
    """One volume without noise. `shift` is (axis, voxels per Hz)."""
    data, head_affine = head(contrast)
    parts = [2, 2, 2]
    if shift:
        parts[shift[0]] = 4
    axes = [(np.arange(n * p) + 0.5) / p - 0.5 for n, p in zip(shape, parts, strict=True)]
    voxels = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    at_rest = apply_affine(affine if position is None else np.linalg.inv(position) @ affine, voxels)
    where = np.moveaxis(apply_affine(np.linalg.inv(head_affine), at_rest), -1, 0)
    fine = ndimage.map_coordinates(data, where, order=1)
    if shift:
        fine = _pushed(fine, field_hertz(at_rest) * shift[1] * 4, shift[0])
    blocks = [length for pair in zip(shape, parts, strict=True) for length in pair]
    return fine.reshape(blocks).mean(axis=(1, 3, 5)).astype(np.float32)


def _pushed(values, steps, axis):
    index = list(np.indices(values.shape))
    landing, result = index[axis] + steps, np.zeros(values.size)
    for side in (0, 1):
        index[axis] = np.floor(landing).astype(int) + side
        share = 1 - np.abs(landing - index[axis])
        flat = np.ravel_multi_index(index, values.shape, mode="wrap")
        result += np.bincount(flat.ravel(), (values * share).ravel(), values.size)
    return result.reshape(values.shape)


def noisy(volumes, rng, sigma=15):
    """A run (i, j, k, time) of magnitude images."""
    clean = np.stack(volumes, axis=-1)
    real, imaginary = rng.normal(0, sigma, (2, *clean.shape))
    return np.asfortranarray(np.hypot(clean + real, imaginary), dtype=np.float32)


def bias(shape, affine, rng, strength=1.0):
    """A smooth gain; at strength 1, about four times as high on one side as on the other."""
    points = apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1)) - CENTRE
    direction = rng.normal(size=3)
    ramp = points @ direction / np.linalg.norm(direction) / 130
    return np.exp(strength * (ramp + (points**2).sum(axis=-1) / 110**2)).astype(np.float32)


def fieldmap(shape, affine, position, rng, echo_times):
    """A magnitude image, and each echo's phase in radians."""
    magnitude = scan(shape, affine, position, "magnitude")
    points = apply_affine(np.linalg.inv(position) @ affine, np.moveaxis(np.indices(shape), 0, -1))
    phases = []
    for time in echo_times:
        phase = 2 * np.pi * field_hertz(points) * time + points[..., 0] / 30
        noise = rng.normal(0, 10, (2, *shape))
        phases.append(np.angle(magnitude * np.exp(1j * phase) + noise[0] + 1j * noise[1]))
    return noisy([magnitude], rng, 10)[..., 0], phases


def error_mm(found, true, points=None):
    """Mean distance in the brain between where two transforms put it."""
    points = brain_points() if points is None else points
    return np.linalg.norm(apply_affine(found, points) - apply_affine(true, points), axis=1).mean()


def local_shifts(image, truth, axis):
    """How far along an axis each cube of 8 voxels in the brain lies from the truth.

    Cubes that look the same a voxel further along the axis cannot tell, and are left out.
    """
    steps = np.arange(-3, 3.01, 0.05)
    corners = np.argwhere(ndimage.uniform_filter(truth, 8)[4:-4:8, 4:-4:8, 4:-4:8] > 400) * 8
    voxels = (corners[:, :, None] + np.indices([8] * 3).reshape(3, -1)).transpose(1, 0, 2)
    here, beside = (zscore(v[tuple(voxels)], axis=1) for v in (truth, np.roll(truth, 1, axis)))
    voxels = voxels[:, (here * beside).mean(axis=1) < 0.9]
    spline, ours = ndimage.spline_filter(truth), image[tuple(voxels)]
    fits = []
    for step in steps:
        moved = voxels + step * np.eye(3)[axis, :, None, None]
        theirs = ndimage.map_coordinates(spline, moved, prefilter=False)
        fits.append((zscore(ours, axis=1) * zscore(theirs, axis=1)).mean(axis=1))
    return np.abs(steps[np.argmax(fits, axis=0)])


def save(path, data, affine=None, **sidecar):
    """Write an image, and its sidecar if anything is to go in it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    image = nib.Nifti1Image(np.asarray(data, np.float32), np.eye(4) if affine is None else affine)
    image.header["pixdim"][4] = sidecar.get("RepetitionTime", 1)
    image.to_filename(path)
    if sidecar:
        path.with_name(path.name.partition(".")[0] + ".json").write_text(json.dumps(sidecar))
    return path
