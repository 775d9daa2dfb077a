"""Settings of the first-level model."""

from pydantic import Field

from repflow.settings.base import Section


class GlmSettings(Section):
    condition_column: str = Field(
        "trial_type", description="The column of the events files that names the conditions."
    )


class GlmKeys(Section):
    glm: GlmSettings = Field(GlmSettings(), description="The first-level model.")
