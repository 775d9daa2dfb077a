"""Models and matrices as users give them, put in the order of the patterns' conditions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from repflow import _arguments
from repflow._labels import positions
from repflow.arrays import Array
from repflow.errors import InputError, listed, warn
from repflow.pcm.models import FixedModel, FreeModel, Model, ParametricModel, checked_moment
from repflow.pcm.statistics import Order, Statistics


def matched_model(name: str, value: Any, order: Order) -> Model:
    """The argument `name` as a model over these conditions. A bare G is a fixed model."""
    if isinstance(value, FreeModel):
        return value
    try:
        model = value if isinstance(value, FixedModel | ParametricModel) else FixedModel(value)
    except InputError as error:
        raise InputError(f"`{name}` is neither a model nor a second moment. {error}") from None
    conditions = order.conditions
    if model.conditions == conditions:
        return model
    if model.conditions:
        return model._rearranged(positions(model.conditions, conditions, f"`{name}`"), conditions)
    if model.n_conditions != len(conditions):
        raise InputError(
            f"`{name}` has {model.n_conditions} conditions and the patterns {len(conditions)}. "
            "Label its rows, or give its `conditions`."
        )
    if order.doubtful:
        typical = model.G if isinstance(model, FixedModel) else model.predict(model.starts())
        _warn_of_order(name, typical, order)
    return model


def matched_models(value: Any, order: Order) -> dict[str, Model]:
    """The argument `models`."""
    if not isinstance(value, Mapping):
        raise InputError("`models` must be a dictionary of models by their names.")
    names = _arguments.labels("models", list(value))
    return {
        name: matched_model(f"models[{name!r}]", model, order)
        for name, model in zip(names, value.values(), strict=True)
    }


def matched_moments(G: Any, statistics: Statistics) -> Array:
    """The argument `G`: one second moment, or one for each subject."""
    order = _arguments.instance("statistics", statistics, Statistics).named
    if isinstance(G, list | tuple) and all(hasattr(each, "columns") for each in G):
        G, order = [matched_moments(each, statistics) for each in G], Order(order.conditions)
    if isinstance(G, FixedModel) or _arguments.numbers("G", G).ndim != 3:
        model = matched_model("G", G, order)
        assert isinstance(model, FixedModel)
        return model.G
    size = len(order.conditions)
    shape = (1 if len(G) == 1 else len(statistics), size, size)
    moments = np.array([checked_moment(each, "`G`") for each in _arguments.numbers("G", G, shape)])
    if order.doubtful:
        _warn_of_order("G", moments, order)
    return moments


def _warn_of_order(name: str, G: Array, order: Order) -> None:
    diagonal = np.eye(G.shape[-1], dtype=bool)
    if any(np.ptp(G[..., part], axis=-1).any() for part in (diagonal, ~diagonal)):
        warn(
            f"`{name}` has no labels, so its rows are taken to be {listed(order.conditions)}, "
            "which is not the order in which the conditions came. Give it as a labelled data "
            "frame, or give its order as `conditions`."
        )
