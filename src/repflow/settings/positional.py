"""Settings of the audit of positional codes, and of event-locked averages."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from repflow.settings.base import Section, Switch


class PositionalSimulations(Section):
    repeats: int = Field(250, ge=2, le=100_000, description="Simulations of each mechanism.")
    noise: float = Field(
        0.25, gt=0, description="Standard deviation of the noise; item patterns span 0 to 1."
    )


class PositionalSettings(Section):
    position_column: str = Field(
        "position",
        description="The column of the events files with each item's place in its sequence, as a "
        "number; n/a for other events. Each condition must have one position.",
    )
    item_column: str | None = Field(
        None, description="The column that names the item; null leaves items out of the audit."
    )
    latency_sd: float = Field(
        0.75,
        ge=0,
        le=2,
        description="Seconds by which the true response may be early or late: the standard "
        "deviation between regions, and again between a region's voxels.",
    )
    timing_repeats: int = Field(
        40, ge=2, le=10_000, description="Simulations of the design for each subject and ROI."
    )
    alpha: float = Field(
        0.05,
        gt=0,
        lt=1,
        description="The level, corrected over the ROIs, behind the column `verdict`. The findings "
        "and the report always use 0.05.",
    )
    voxel_p: float = Field(
        0.01,
        gt=0,
        lt=0.5,
        description="A voxel is activated or suppressed if its mean response is above or below the "
        "baseline at this one-sided p.",
    )
    seed: int = Field(0, ge=0, description="Seed of all simulations.")
    simulations: PositionalSimulations | None = Field(
        None, description="Also run the simulations of Kalm and Norris (2017); off when absent."
    )


class TimeCourses(Section):
    window: tuple[float, float] = Field(
        (-2, 24), description="From and to how many seconds after each onset; it must include 0."
    )
    step: float = Field(1, ge=0.05, description="Seconds between the samples.")

    @model_validator(mode="after")
    def _around_the_onset(self) -> Self:
        start, end = self.window
        if not -600 <= start <= 0 < self.step <= end <= 600:
            raise ValueError(
                "window must start at or before 0 and end at least one step after it, within 600 "
                "seconds. Write it as [-2, 24]."
            )
        return self


class PositionalKeys(Section):
    time_courses: Annotated[TimeCourses | None, Switch] = Field(
        None,
        description="Each ROI's mean signal around each condition's events. Off when absent; "
        "`true` turns it on.",
    )
    positional: PositionalSettings | None = Field(
        None, description="Audit each ROI's positional signal for confounds; off when absent."
    )
