"""Settings of behaviour."""

from repflow.settings.base import Section


class BehaviourKeys(Section):
    pass
