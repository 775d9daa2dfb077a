"""Settings of preprocessing."""

from typing import Literal

from pydantic import Field

from repflow.settings.base import Section


class PreprocessSettings(Section):
    source: Literal["builtin", "fmriprep", "none"] = Field(
        "builtin", description="Who preprocesses: repflow, fMRIPrep, or nobody (ready images)."
    )


class PreprocessKeys(Section):
    preprocess: PreprocessSettings = Field(PreprocessSettings(), description="Preprocessing.")
