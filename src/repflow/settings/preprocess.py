"""Settings of preprocessing."""

from typing import Literal

from pydantic import Field

from repflow.settings.base import Section


class FmriprepSettings(Section):
    dir: str | None = Field(
        None, description="fMRIPrep's output folder; by default it is found in derivatives/."
    )
    space: str | None = Field(
        None,
        description="The space of its runs, as in their names: T1w, or MNI152NLin6Asym_res-2. "
        "By default T1w if it is there, else a template, with a warning.",
    )


class PreprocessSettings(Section):
    source: Literal["builtin", "fmriprep", "none"] = Field(
        "builtin", description="Who preprocesses: repflow, fMRIPrep, or nobody (ready images)."
    )
    fmriprep: FmriprepSettings = Field(FmriprepSettings(), description="For source: fmriprep.")
    discard_volumes: int = Field(
        0, ge=0, description="Volumes to drop from the start of each run; onsets are shifted."
    )
    discard_last: int = Field(
        0, ge=0, description="Volumes to drop from the end of each run, such as noise scans."
    )
    slice_timing: bool | None = Field(
        None,
        description="Whether to correct slice timing; by default, when the TR is 2 s or more and "
        "the sidecar has SliceTiming.",
    )
    fieldmaps: bool = Field(
        True, description="Whether to correct distortion with the fieldmaps linked to each run."
    )
    coregister: bool = Field(
        True, description="Whether to register the runs to the T1w; false trusts the headers."
    )
    t1w: str | None = Field(
        None, description="The anatomical image, with {subject}; by default the first T1w or UNIT1."
    )
    quality: bool | None = Field(
        None, description="Whether to report quality; by default, unless the source is none."
    )

    @property
    def reports_quality(self) -> bool:
        return self.source != "none" if self.quality is None else self.quality


class PreprocessKeys(Section):
    preprocess: PreprocessSettings = Field(PreprocessSettings(), description="Preprocessing.")
