"""Settings of spikes."""

from repflow.settings.base import Section


class SpikesKeys(Section):
    pass
