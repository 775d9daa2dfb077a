"""Tuning to the elements of a condition: voxels' selectivity, and encoding models."""

from repflow.tuning.baselines import FINGER_CORRELATION, expected_selectivity
from repflow.tuning.encoding import EncodingFit, fit_encoding, fit_group
from repflow.tuning.features import Design, build_design
from repflow.tuning.prior import GroupPrior
from repflow.tuning.selectivity import Selectivity, measure_selectivity
from repflow.tuning.voxels import VoxelTest

__all__ = [
    "FINGER_CORRELATION",
    "Design",
    "EncodingFit",
    "GroupPrior",
    "Selectivity",
    "VoxelTest",
    "build_design",
    "expected_selectivity",
    "fit_encoding",
    "fit_group",
    "measure_selectivity",
]
