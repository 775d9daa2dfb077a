"""Settings of surface."""

from repflow.settings.base import Section


class SurfaceKeys(Section):
    pass
