"""What every group of settings shares."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from repflow.errors import suggest


class Section(BaseModel):
    """A group of settings. Unknown keys are refused with a suggestion; null means the default."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        fields = cls.model_fields
        if unknown := [key for key in given if key not in fields]:
            raise ValueError(
                " ".join(f"Unknown key '{key}'. {suggest(str(key), fields)}" for key in unknown)
            )
        return {
            key: value
            for key, value in given.items()
            if value is not None or type(None) in getattr(fields[key].annotation, "__args__", ())
        }


#: One name, or a list of them.
Names = Annotated[
    list[str], BeforeValidator(lambda names: [names] if isinstance(names, str | int) else names)
]

_SWITCHES: dict[str, Any] = {"true": {}, "yes": {}, "false": None, "no": None}
#: For a group that is off when absent: `true` takes its defaults, and `false` is off.
Switch = BeforeValidator(lambda given: _SWITCHES.get(str(given).casefold(), given))
