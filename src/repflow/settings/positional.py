"""Settings of the audit of positional codes."""

from pydantic import Field

from repflow.settings.base import Section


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
        0.05, gt=0, lt=1, description="The level of each test, corrected over the ROIs."
    )
    seed: int = Field(0, ge=0, description="Seed of all simulations.")
    simulations: PositionalSimulations | None = Field(
        None, description="Also run the simulations of Kalm and Norris (2017); off when absent."
    )


class PositionalKeys(Section):
    positional: PositionalSettings | None = Field(
        None, description="Audit each ROI's positional signal for confounds; off when absent."
    )
