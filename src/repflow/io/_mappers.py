"""Volumes mapped to the cortex by other tools, for results that must match theirs."""

import os
import shutil
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import nibabel as nib
import numpy as np

from repflow.arrays import AnyArray, Array, Single
from repflow.errors import InputError
from repflow.io.surfaces import write_mesh
from repflow.surface.mesh import Cortex

#: A vertex has no value if less of its weight than this lies in voxels that have one.
_LEAST_KNOWN = 0.05


def check_tool(tool: str) -> None:
    """Refuse a tool that is not installed."""
    if tool == "workbench" and not shutil.which("wb_command"):
        raise InputError(
            "surfaces.mapping is workbench, but `wb_command` is not on the PATH. Install "
            "Connectome Workbench, load its module, or remove that setting."
        )


def map_with(tool: str, cortex: Cortex, volumes: AnyArray, affine: Array) -> Single:
    """(i, j, k, n) volumes as (n, V) maps, by `workbench` or `nilearn`. NaN gets no weight."""
    check_tool(tool)
    known = np.isfinite(volumes)
    # Both tools are linear, so mapping the masks too gives the weight of the known voxels.
    stack = np.concatenate([np.where(known, volumes, 0), known], axis=3).astype(np.float32)
    mapper = {"workbench": _ribbon, "nilearn": _trilinear}[tool]
    sums, weights = np.split(mapper(cortex, nib.Nifti1Image(stack, affine)), 2)
    return (sums / np.where(weights >= _LEAST_KNOWN, weights, np.nan)).astype(np.float32)


def _trilinear(cortex: Cortex, image: nib.Nifti1Image) -> AnyArray:
    from nilearn.surface import vol_to_surf

    pial, white = ((points, cortex.faces) for points in (cortex.pial, cortex.white))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Mean of empty slice")  # a vertex outside the image
        return np.asarray(vol_to_surf(image, pial, inner_mesh=white, interpolation="linear")).T


def _ribbon(cortex: Cortex, image: nib.Nifti1Image) -> AnyArray:
    os.environ.setdefault("NIPYPE_NO_ET", "1")  # or nipype asks the internet for its version
    from nipype.interfaces.base import CommandLineInputSpec, File
    from nipype.interfaces.workbench.base import WBCommand

    class Arguments(CommandLineInputSpec):
        volume = File(exists=True, mandatory=True, argstr="%s", position=0)
        surface = File(exists=True, mandatory=True, argstr="%s", position=1)
        maps = File(mandatory=True, argstr="%s", position=2)
        white = File(exists=True, mandatory=True, argstr="-ribbon-constrained %s", position=3)
        pial = File(exists=True, mandatory=True, argstr="%s", position=4)

    class RibbonMapping(WBCommand):
        _cmd = "wb_command -volume-to-surface-mapping"
        input_spec = Arguments

    with TemporaryDirectory() as name:
        white, pial, volume, maps = (
            Path(name, file)
            for file in ("white.surf.gii", "pial.surf.gii", "in.nii", "out.func.gii")
        )
        write_mesh(white, cortex.at_depth(0), "L")
        write_mesh(pial, cortex.at_depth(1), "L")
        image.to_filename(volume)
        files = {"volume": volume, "surface": white, "maps": maps, "white": white, "pial": pial}
        mapping = RibbonMapping(**{key: str(path) for key, path in files.items()})
        mapping.terminal_output = "allatonce"
        mapping.run(cwd=name)
        return np.stack([array.data for array in nib.GiftiImage.from_filename(maps).darrays])
