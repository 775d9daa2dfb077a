"""The config's models, built for a task's conditions: once to check them, and again to fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np

from repflow.arrays import Array
from repflow.errors import InputError, listed
from repflow.io.models import read_features, read_function, read_square
from repflow.patterns.data import ordered
from repflow.pcm import models
from repflow.pcm.comparison import ZERO
from repflow.pcm.family import family_members
from repflow.pcm.sequences import (
    first_finger_moment,
    is_single_finger,
    sequence_moment,
    transition_moment,
)
from repflow.settings.pcm import MEASURED, Correlation, Model, Pcm

MAX_FREE_CONDITIONS = 200


@dataclass(frozen=True)
class Design:
    """What the models of one task are built from.

    `conditions` are those modelled. `presses` has every condition of the task that is a sequence,
    `training` pairs presses with their executions, and `files` has the paths by their typed form.
    """

    conditions: list[str]
    presses: dict[str, list[str]]
    training: list[tuple[list[str], float]]
    files: dict[str, Path]

    def sequences(self) -> list[list[str]]:
        if unknown := [name for name in self.conditions if name not in self.presses]:
            raise InputError(
                f"sequences.presses lacks {listed(unknown)}. Add their presses, or leave them "
                "out of pcm.conditions."
            )
        return [self.presses[name] for name in self.conditions]

    def first_fingers(self) -> tuple[str, ...]:
        return ordered(presses[0] for presses in self.sequences())

    def finger_conditions(self) -> list[str]:
        """The single-finger condition of each first finger."""
        single = {name: p[0] for name, p in self.presses.items() if is_single_finger(p)}
        if any(name in single for name in self.conditions):
            others = [name for name in self.conditions if name not in single]
            raise InputError(
                "A model cannot be tested on the conditions that it is measured from. Set "
                f"pcm.conditions to the multi-finger sequences: [{listed(others, most=50)}]."
            )
        chosen = []
        for finger in self.first_fingers():
            names = [name for name in single if single[name] == finger]
            if len(names) != 1:
                raise InputError(
                    f"Measuring G takes one condition of finger {finger} alone, and there are "
                    f"{len(names)}. Give first_finger a table of the fingers' G instead."
                )
            chosen += names
        return chosen


def measures_fingers(settings: Pcm) -> bool:
    return any(model.first_finger == MEASURED for model in settings.models.values())


def build_models(settings: Pcm, design: Design, measured: Array | None) -> dict[str, models.Model]:
    """The named models, then the mixtures and the family. `measured` is the first fingers' G."""
    built = {
        name: build_model(model, design, measured)
        for name, model in settings.models.items()
        if not model.components
    }
    moments = {name: m.G for name, m in built.items() if isinstance(m, models.FixedModel)}
    sums = {name: m.components for name, m in settings.models.items() if m.components}
    for name, parts in (sums | added_mixtures(settings)).items():
        built[name] = models.ComponentModel([moments[part] for part in parts], parts)
    return {name: built[name] for name in settings.models} | built


def build_model(model: Model, design: Design, measured: Array | None) -> models.Model:
    """A model of any kind but `components`."""
    if model.G:
        return models.FixedModel(_moment(design.files[model.G], design.conditions))
    if model.first_finger:
        return _first_finger_model(model.first_finger, design, measured)
    if model.transitions:
        G = transition_moment(design.sequences(), model.transitions, design.training)
        return models.FixedModel(G)
    if model.sequence:
        return models.FixedModel(sequence_moment(design.sequences()))
    if model.features:
        paths = [design.files[typed] for typed in model.features]
        return models.FeatureModel(list(read_features(paths, design.conditions)), model.features)
    if model.correlation:
        return _correlation_model(model.correlation, design)
    if model.function:
        return _nonlinear_model(design.files[model.function], design.conditions)
    if len(design.conditions) > MAX_FREE_CONDITIONS:
        raise InputError(
            f"A free model takes up to {MAX_FREE_CONDITIONS} conditions. Use the noise ceilings."
        )
    return models.FreeModel()


def _moment(path: Path, names: Sequence[str]) -> Array:
    return models.checked_moment(read_square(path, names), str(path))


def _first_finger_model(
    given: str | dict[str, list[float]], design: Design, measured: Array | None
) -> models.FixedModel:
    fingers = design.first_fingers()
    if isinstance(given, dict):
        fingers, G = tuple(given), models.checked_moment(list(given.values()))
    elif given == MEASURED:
        assert measured is not None
        G = measured
    else:
        G = _moment(design.files[given], fingers)
    return models.FixedModel(first_finger_moment(design.sequences(), fingers, G))


def _correlation_model(settings: Correlation, design: Design) -> models.CorrelationModel:
    if unpaired := set(design.conditions) ^ {*settings.first, *settings.second}:
        raise InputError(
            "first and second must together hold exactly the modelled conditions, but differ "
            f"from them in {listed(ordered(unpaired))}. Correct them, or set pcm.conditions."
        )
    within = [_moment(design.files[typed], settings.first) for typed in settings.within or ()]
    return models.CorrelationModel(
        [design.conditions.index(name) for name in settings.first],
        [design.conditions.index(name) for name in settings.second],
        settings.r,
        within or None,
        settings.context_means,
    )


def _nonlinear_model(path: Path, conditions: list[str]) -> models.NonlinearModel:
    predict, start = read_function(path)
    model = models.NonlinearModel(
        lambda theta: predict(theta, list(conditions)), np.array(list(start.values())), list(start)
    )
    if model.n_conditions != len(conditions):
        raise InputError(
            f"{path} returns a G of {model.n_conditions} conditions. Return one row and column "
            f"for each of {listed(conditions)}, in that order."
        )
    return model


def added_mixtures(settings: Pcm) -> dict[str, Sequence[str]]:
    """The components, by model name, of the pairs and family members that have no name yet."""
    wanted: list[Sequence[str]] = []
    if settings.mixtures:
        wanted += combinations(settings.fixed_models, 2)
    if settings.family:
        wanted += [[*settings.family_base, *member] for member in family_members(settings.family)]
    known, added = _names_by_components(settings), {}
    for parts in wanted:
        if frozenset(parts) not in known:
            name = known[frozenset(parts)] = "+".join(parts)
            if name in settings.models or name in added:
                raise InputError(f"'{name}' would name two different models. Rename one of yours.")
            added[name] = parts
    return added


def family_models(settings: Pcm) -> dict[tuple[str, ...], str]:
    """The name of the model that each member of the family is."""
    names = _names_by_components(settings)
    names |= {frozenset(parts): name for name, parts in added_mixtures(settings).items()}
    return {
        member: names[frozenset([*settings.family_base, *member])]
        for member in family_members(settings.family)
    }


def _names_by_components(settings: Pcm) -> dict[frozenset[str], str]:
    sums: Mapping[str, Sequence[str]] = {
        **{name: model.components for name, model in settings.models.items() if model.components},
        **{name: [name] for name in settings.fixed_models},
        ZERO: [],
    }
    return {frozenset(parts): name for name, parts in sums.items()}
