import nibabel as nib
import numpy as np
import pytest

from repflow.io.surfaces import read_cortex
from repflow.surface.mesh import Cortex


@pytest.fixture(scope="session")
def mdtb(reference):
    """A real left hemisphere on the fs_LR mesh, its oblique analysis mask and its affine."""
    folder = reference / "data/anatomy/mdtb"
    cortex = read_cortex(*(folder / f"sub-02_hemi-L_{s}.32k.surf.gii" for s in ("white", "pial")))
    image = nib.load(folder / "sub-02_mask.nii.gz")
    return cortex, image.get_fdata() > 0, image.affine


@pytest.fixture(scope="session")
def sheet():
    """Makes a flat square of cortex with vertices 1 mm apart, from z = 0 to z = 2."""

    def make(side):
        x, y = np.indices((side, side)).reshape(2, -1)
        white = np.column_stack([x, y, 0 * x]).astype(float)
        corner = np.flatnonzero((x < side - 1) & (y < side - 1))[:, None]
        faces = np.vstack([corner + [0, side, 1], corner + [1, side, side + 1]])  # noqa: RUF005
        return Cortex(white, white + np.array([0, 0, 2]), faces)

    return make
