"""Settings of positional."""

from repflow.settings.base import Section


class PositionalKeys(Section):
    pass
