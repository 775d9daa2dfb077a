"""From a BIDS dataset to a report of its representational geometry."""

__version__ = "0.1.0"
