"""Which runs are analysed."""

from pydantic import Field, field_validator

from repflow.errors import suggest
from repflow.io.bids import ENTITIES
from repflow.settings.base import Names, Section


class Exclusions(Section):
    subjects: Names = Field([], description="Labels of subjects to leave out.")
    runs: Names = Field(
        [], description="Runs to leave out, by parts of their names, such as sub-03_ses-2_run-4."
    )


class SelectionKeys(Section):
    select: dict[str, Names] = Field(
        {},
        description="BIDS entities by their long names, each with a value or a list: "
        "{task: keys, session: [pre, post]}. Tasks are analysed apart. Sessions are taken in "
        "the order listed.",
    )
    exclude: Exclusions = Field(Exclusions(), description="What to leave out; the report lists it.")

    @field_validator("select")
    @classmethod
    def _known_entities(cls, select: dict[str, list[str]]) -> dict[str, list[str]]:
        by_short_name = {short: name for name, short in ENTITIES.items()}
        for name in select.keys() - ENTITIES.keys():
            hint = suggest(by_short_name.get(name, name), ENTITIES)
            raise ValueError(f"Unknown entity '{name}'. {hint}")
        return {
            name: [value.removeprefix(ENTITIES[name] + "-") for value in values]
            for name, values in select.items()
        }
