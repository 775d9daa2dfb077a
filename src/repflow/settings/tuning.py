"""Settings of selectivity and encoding models."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from repflow.settings.base import Names, Section, Switch


class Selectivity(Section):
    conditions: Names | None = Field(
        None,
        min_length=3,
        description="The conditions of a tuning curve; null is those with a single element.",
    )
    voxel_test: Literal["differences", "baseline"] = Field(
        "differences",
        description="Select voxels whose responses differ between the conditions, or differ from "
        "the baseline: the first and the revised test of Arbuckle et al. (2022).",
    )
    alpha: float = Field(0.05, gt=0, le=1, description="That test's level; 1 takes all voxels.")
    correlation: str | None = Field(
        None,
        description="Between the conditions' patterns under random tuning: `fingers` (Ejaz et al., "
        "2015), `independent`, or a square table. Null is `fingers` for the conditions 1 to 5, "
        "and `independent` for any others.",
    )
    simulations: int = Field(1000, ge=100, le=100_000, description="How many for each baseline.")
    seed: int = Field(0, ge=0, description="The seed of the simulations.")
    most_selective: str | None = Field(
        None,
        description="The ROI expected to be the most selective: it is tested one-sided against "
        "each other one.",
    )
    planned: list[tuple[str, str]] = Field(
        [],
        description="Pairs of ROIs, as in `[[BA4p, BA4a]]`, of which the first is expected to be "
        "the more selective. Each gets a one-sided test.",
    )

    @field_validator("planned", mode="before")
    @classmethod
    def _as_pairs(cls, given: Any) -> Any:
        lone = (
            isinstance(given, list)
            and given
            and not any(isinstance(n, list | tuple) for n in given)
        )
        pairs = [given] if lone else given
        if not isinstance(pairs, list) or not all(
            isinstance(pair, list | tuple) and len(pair) == 2 and pair[0] != pair[1]
            for pair in pairs
        ):
            raise ValueError("List pairs of two different ROIs, as in [[BA4p, BA4a]].")
        return pairs


class Encoding(Section):
    models: Names | None = Field(
        None,
        description="Any of `linear`, `interaction2` to `interaction9`, `adjacent_pairs`, "
        "`nonadjacent_pairs`, `linear_nonlinear` and `linear_nonlinear_joint`. Null is `[linear, "
        "interaction2, linear_nonlinear]`, or none if there are `features`. The null model and "
        "the ceiling are always fitted.",
    )
    features: dict[str, str] = Field(
        {},
        description="Further models, by name: each a table with a row for each condition and a "
        "column for each feature.",
    )
    conditions: Names | None = Field(
        None, min_length=3, description="Fit these conditions; null is all."
    )
    elements: dict[str, Names] = Field(
        {},
        description="The elements of each condition whose name does not list them, as `135` and "
        "`thumb+index` do.",
    )
    order: Names | None = Field(
        None, description="The elements in a row, which defines adjacency. Numbers need none."
    )
    null_model: Literal["by_size", "flat"] = Field(
        "by_size",
        description="The null model has a pattern for each number of elements, or one for all.",
    )
    prior: Literal["group", "others"] = Field(
        "group",
        description="Whose second moments make the prior: everyone's, as in Arbuckle et al. "
        "(2022), or all but the tested subject's, which keeps the left-out run unseen.",
    )
    reference_roi: str | None = Field(
        None, description="The tests of this ROI against the others are a Bonferroni family."
    )

    @field_validator("models", mode="before")
    @classmethod
    def _without_the_two_always_fitted(cls, given: Any) -> Any:
        always = (None, "null", "ceiling")
        return [name for name in given if name not in always] if isinstance(given, list) else given

    @model_validator(mode="after")
    def _something_to_fit(self) -> Self:
        if self.models == [] and not self.features:
            raise ValueError("There is no model to fit. List some, or remove `encoding`.")
        if self.order and len(set(self.order)) < len(self.order):
            raise ValueError("order repeats an element. List each once.")
        if empty := [name for name, elements in self.elements.items() if not elements]:
            raise ValueError(f"elements has none for '{empty[0]}'. List them, or remove the entry.")
        return self


class TuningKeys(Section):
    selectivity: Annotated[Selectivity | None, Switch] = Field(
        None,
        description="How selective each ROI's voxels are for one condition. Off when absent; "
        "`true` turns it on.",
    )
    encoding: Annotated[Encoding | None, Switch] = Field(
        None,
        description="Encoding models of conditions that combine elements, in each ROI and each of "
        "the `tessels`. Off when absent; `true` turns it on.",
    )
