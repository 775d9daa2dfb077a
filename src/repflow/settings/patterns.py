"""Settings of patterns."""

from repflow.settings.base import Section


class PatternsKeys(Section):
    pass
