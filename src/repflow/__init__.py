"""From a BIDS dataset to a report of its representational geometry."""

from typing import TYPE_CHECKING, Any

from repflow import _moves

if TYPE_CHECKING:
    from repflow.results import open_results as open_results

__version__ = "0.1.0"

_moves.install()


def __getattr__(name: str) -> Any:
    # pandas takes longer to import than most commands take to run.
    if name == "open_results":
        from repflow.results import open_results

        return open_results
    raise AttributeError(f"module 'repflow' has no attribute '{name}'")
