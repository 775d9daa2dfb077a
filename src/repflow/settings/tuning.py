"""Settings of tuning."""

from repflow.settings.base import Section


class TuningKeys(Section):
    pass
