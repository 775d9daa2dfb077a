"""Pairs of images with opposite phase encoding, from which a run's field can be estimated."""

import math
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from repflow.errors import InputError, listed
from repflow.inputs.references import made
from repflow.inputs.survey import Run, SubjectSurvey
from repflow.io.fieldmaps import FieldmapFile
from repflow.io.images import read_header
from repflow.preprocess.geometry import are_opposed

FIELDMAP = "sub-{subject}/fmap/sub-{subject}_fmapid-{pair}_{kind}.nii.gz"


class Pairs:
    """Finds a subject's pairs. `encoding` gives an image's phase encoding, or raises."""

    def __init__(
        self,
        survey: SubjectSurvey,
        fieldmaps: Sequence[FieldmapFile],
        encoding: Callable[[Run], Any],
    ) -> None:
        self._survey, self._encoding = survey, encoding
        self._epis = [fieldmap for fieldmap in fieldmaps if fieldmap.file.suffix == "epi"]
        self._read: dict[Path, Run] = {}

    def named_by(self, run: Run) -> list[FieldmapFile]:
        """The images that the run's `B0FieldSource` names."""
        if "B0FieldSource" not in run.metadata:
            return []
        every = [*self._epis, *self._functional]
        return _of_session(run, [image for image in every if image.is_source_of(run.metadata)])

    def intended_for(self, run: Run) -> list[FieldmapFile]:
        """The `_epi` images whose `IntendedFor` names the run."""
        return _of_session(run, [image for image in self._epis if image.is_intended_for(run.file)])

    def runs_like(self, run: Run) -> list[FieldmapFile]:
        """The runs of the same session and protocol, if some are encoded the other way."""
        direction = str(run.metadata.get("PhaseEncodingDirection"))
        opposite = direction[0] if direction.endswith("-") else f"{direction}-"
        if "B0FieldSource" in run.metadata or "PhaseEncodingDirection" not in run.metadata:
            return []
        like = [
            image
            for image in self._functional
            if image.file.suffix == "bold"
            and image.file.entities.get("ses") == run.file.entities.get("ses")
            and image.metadata.get("PhaseEncodingDirection") in (direction, opposite)
            and image.metadata.get("ShimSetting") == run.metadata.get("ShimSetting")
            and _same_contrast(image.metadata, run.metadata)
        ]
        if not any(image.metadata["PhaseEncodingDirection"] == opposite for image in like):
            return []
        return [image for image in like if _same_size(self._as_run(image), run)]

    def field(self, run: Run, images: Sequence[FieldmapFile]) -> dict[str, Any]:
        """The run's field from a pair among the images, or else from one of them and the run."""
        encoding, scans = self._encoding(run), [self._as_run(image) for image in images]
        pairs = [(a, b) for a in scans for b in scans if self._are_opposed(a, b)]
        if not pairs:
            # The first run that they serve stands in for all, so that the field is estimated once.
            own = next(other for other in self._survey.runs if self._stands_in(other, run, images))
            pairs = [(own, scan) for scan in scans if self._are_opposed(own, scan)]
        if not pairs:
            raise InputError(
                "No image's PhaseEncodingDirection is opposite to another's or to that of "
                f"{run.file.stem}. Correct the sidecars."
            )
        alike = [(a, b) for a, b in pairs if _same_contrast(a.metadata, b.metadata)]
        if not alike:
            raise InputError(
                f"{listed(scan.file.path.name for scan in pairs[0])} differ in EchoTime, and the "
                "field from images of unlike contrast is poor. Add an _epi image of the other "
                "direction."
            )
        names = " ".join(scan.file.path.name for scan in alike[0])
        label = f"{zlib.crc32(names.encode()):08x}"
        used = [{"path": s.file.path, "encoding": self._encoding(s)} for s in alike[0]]
        hertz, magnitude = (
            made(FIELDMAP.format(subject=self._survey.subject, pair=label, kind=kind))
            for kind in ("fieldmap", "magnitude")
        )
        files = {"images": [hertz], "magnitude": magnitude}
        units = {"hertz_per_unit": 1.0, "echo_difference": None}
        return {"map": files | units, "encoding": encoding, "pair": label, "scans": used}

    def _stands_in(self, other: Run, run: Run, images: Sequence[FieldmapFile]) -> bool:
        keys = ("PhaseEncodingDirection", "EchoTime", "TotalReadoutTime", "EffectiveEchoSpacing")
        return other is run or (
            _same_size(other, run)
            and all(other.metadata.get(key) == run.metadata.get(key) for key in keys)
            and images in (self.named_by(other), self.intended_for(other))
        )

    def _are_opposed(self, *scans: Run) -> bool:
        shifts = [
            scan.header.affine[:3, encoding["axis"]] * encoding["voxels_per_hertz"]
            for scan in scans
            if scan.header and (encoding := self._encoding(scan))
        ]
        return len(shifts) == 2 and are_opposed(*shifts)

    def _as_run(self, image: FieldmapFile) -> Run:
        if (path := image.file.path) not in self._read:
            self._read[path] = Run(image.file, image.metadata, read_header(path))
        return self._read[path]

    @cached_property
    def _functional(self) -> list[FieldmapFile]:
        """Single-band references and runs, selected or not, but for the excluded."""
        dataset, images = self._survey.dataset, []
        for suffix in ("sbref", "bold"):
            for file in dataset.files(self._survey.subject, "func", suffix):
                if file.entities.get("part", "mag") == "mag" and not self._survey.excludes(file):
                    with suppress(InputError):  # named with the run, if that is selected
                        images.append(FieldmapFile(file, dataset.metadata(file)))
        return images


def _of_session(run: Run, images: list[FieldmapFile]) -> list[FieldmapFile]:
    magnitudes = [image for image in images if image.file.entities.get("part", "mag") == "mag"]
    session = run.file.entities.get("ses")
    return [i for i in magnitudes if i.file.entities.get("ses") == session] or magnitudes


def _same_size(first: Run, second: Run) -> bool:
    return bool(
        first.header and second.header and first.header.shape[:3] == second.header.shape[:3]
    )


def _same_contrast(first: dict[str, Any], second: dict[str, Any]) -> bool:
    """Whether the echo times agree, as far as they are known."""
    times = [metadata.get("EchoTime") for metadata in (first, second)]
    known = [time for time in times if isinstance(time, int | float)]
    return len(known) < 2 or math.isclose(*known, rel_tol=0.2)
