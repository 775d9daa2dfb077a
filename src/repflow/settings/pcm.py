"""Settings of pcm."""

from repflow.settings.base import Section


class PcmKeys(Section):
    pass
