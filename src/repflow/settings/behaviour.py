"""Settings of key presses and of the chunks in them."""

from typing import Annotated, Any, Literal

from pydantic import Field

from repflow.settings.base import Names, Section, Switch
from repflow.settings.spikes import Interval

Force = Annotated[float, Field(gt=0)]


class Forces(Section):
    recording: str | None = Field(
        None, description="The `recording` label of the physio files; null finds it by its columns."
    )
    columns: dict[str, str] | None = Field(
        None,
        min_length=1,
        description="Each key's column in the physio file, as in `{1: thumb, 2: index}`. Null "
        "takes the columns `force1`, `force2`, ... as the keys 1, 2, ...",
    )
    cutoff_hz: float | None = Field(
        10, gt=0, description="Cutoff of the second-order Butterworth filter; null is no filter."
    )
    threshold: Force | dict[str, Force] = Field(
        3.0, description="The force of a press, in the file's units; or one for each key."
    )
    hysteresis: float = Field(
        0, ge=0, description="How far below the threshold a force must fall for a release."
    )
    window: float | None = Field(
        None,
        gt=0,
        description="Seconds from an onset in which presses belong to that trial. Null is the "
        "event's duration, or up to the next trial where that is 0.",
    )


class Exclusion(Section):
    min_correct: float | None = Field(
        None, gt=0, le=1, description="Leave out subjects with a smaller share of correct trials."
    )
    correct_in_every_run: bool = Field(
        False, description="Leave out subjects who never got some condition right in some run."
    )


class BehaviourSettings(Section):
    source: Literal["forces", "events"] = Field(
        "forces", description="Presses come from force traces in physio files, or from the events."
    )
    tasks: Names | None = Field(None, description="The tasks with presses; null is all.")
    conditions: Names | None = Field(
        None,
        description="The conditions whose events are trials. Null is those whose required keys "
        "are known or, failing that, all that are not in `glm.ignore`.",
    )
    required: dict[str, str] | None = Field(
        None,
        description="The keys that each condition asks for, as in `{s1: 324124}`. Null takes them "
        "from `sequences`, or else from the conditions' names.",
    )
    time_limit: float | None = Field(
        None, gt=0, description="A trial whose last press comes later, in seconds, is an error."
    )
    forces: Forces = Field(Forces(), description="How force traces become presses.")
    times_column: str = Field(
        "press_times", description="The events column that lists presses, in seconds from onset."
    )
    keys_column: str = Field(
        "press_keys", description="The events column that lists the keys pressed, if there is one."
    )
    exclude: Exclusion = Field(Exclusion(), description="Rules for leaving a subject out.")


class Probes(Section):
    tasks: Names | None = Field(None, description="The tasks with probes; null is all.")
    target_column: str = Field(
        "target", description="The events column with 1 where a response was due, and else 0."
    )
    response_column: str = Field(
        "responded", description="The events column with 1 where one was made, and else 0."
    )


class ForceTrace(Section):
    window: Interval = Field(description="[start, end] in seconds from each event's onset.")
    tasks: Names | None = Field(None, description="The tasks with forces; null is all.")
    recording: str | None = Field(None, description="As `behaviour.forces.recording`.")
    columns: dict[str, str] | None = Field(
        None, min_length=1, description="As `behaviour.forces.columns`."
    )
    cutoff_hz: float | None = Field(10, gt=0, description="As `behaviour.forces.cutoff_hz`.")


class ChunkSettings(Section):
    sequences: Names | None = Field(None, description="The sequences to analyse; null is all.")
    tasks: Names | None = Field(
        None, description="In `run`: the tasks whose trials are pooled, if several have presses."
    )
    interval_column: str = Field(
        "iki_ms", description="In `chunks`: the column of intervals, in milliseconds."
    )
    session_column: str | None = Field(
        None, description="In `chunks`: the column of sessions; null is `session`, if it is there."
    )
    error_column: str | None = Field(
        None, description="In `chunks`: a column that counts wrong presses, instead of `correct`."
    )
    outlier_sd: float | None = Field(
        3, ge=1, description="Drop trials with an interval this many SDs out; null keeps them."
    )
    scale: Literal["range", "adjacent"] = Field(
        "range", description="A trial's largest difference is over all pairs, or over neighbours."
    )
    resolution: float = Field(0.9, gt=0, description="Larger values give more, smaller chunks.")
    coupling: float = Field(0.03, ge=0, description="Larger values hold chunks over more trials.")
    optimisations: int = Field(100, ge=1, le=10_000, description="Optimisations of each network.")
    shuffles: int = Field(100, ge=1, le=10_000, description="Shuffled networks for the null.")
    seed: int = Field(0, ge=0, description="Seed of the optimisations and shuffles.")
    bins: int = Field(10, ge=1, le=100, description="Bins of a session's trials, for its curve.")

    @property
    def detection(self) -> dict[str, Any]:
        """The arguments of `repflow.behaviour.chunks.chunk_practices`."""
        names = ("outlier_sd", "scale", "resolution", "coupling", "optimisations", "shuffles")
        return {name: getattr(self, name) for name in (*names, "seed")}


class BehaviourKeys(Section):
    behaviour: Annotated[BehaviourSettings | None, Switch] = Field(
        None,
        description="Presses, movement times and errors in `run`. Off when absent; `true` takes "
        "the defaults.",
    )
    chunks: Annotated[ChunkSettings | None, Switch] = Field(
        None,
        description="Chunk detection. In `run` it needs `behaviour`, and is off when absent; "
        "`true` takes the defaults.",
    )
    probes: Annotated[Probes | None, Switch] = Field(
        None, description="Error, miss, false-alarm and response rates of a detection task."
    )
    force_trace: ForceTrace | None = Field(
        None, description="The mean force after an event, on the keys that its condition names."
    )
