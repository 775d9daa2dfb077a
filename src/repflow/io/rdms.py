"""A group's RDMs, in the HDF5 layout that rsatoolbox's `load_rdm` reads."""

from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np

from repflow.patterns.rdms import Rdms


def write_rdms(path: Path, regions: Mapping[str, Rdms]) -> None:
    """Write one RDM for each ROI and subject. All ROIs have the same conditions."""
    labels = {
        "rdm_descriptors": {
            "subject": [subject for rdms in regions.values() for subject in rdms.subjects],
            "roi": [roi for roi, rdms in regions.items() for _ in rdms.subjects],
        },
        "pattern_descriptors": {"condition": list(next(iter(regions.values())).conditions)},
        "descriptors": {},
    }
    # Text goes in attributes, the one place where rsatoolbox reads more than ASCII; HDF5 1.8
    # lifted the limit on their size.
    with h5py.File(path, "w", libver=("v108", "v108"), locking=False) as file:
        file["dissimilarities"] = np.vstack([rdms.distances for rdms in regions.values()])
        file.attrs["dissimilarity_measure"] = "crossnobis"
        for name, descriptors in labels.items():
            group = file.create_group(name)
            for key, texts in descriptors.items():
                group.attrs[key] = np.array(texts, dtype=h5py.string_dtype())


def read_rdms(path: Path) -> dict[str, Rdms]:
    """The RDMs of each ROI."""
    with h5py.File(path, locking=False) as file:
        distances = file["dissimilarities"][()]
        subjects, rois = (file["rdm_descriptors"].attrs[key] for key in ("subject", "roi"))
        conditions = file["pattern_descriptors"].attrs["condition"].tolist()
    return {
        roi: Rdms(subjects[rois == roi].tolist(), conditions, distances[rois == roi])
        for roi in dict.fromkeys(rois)
    }
