"""Settings of univariate."""

from repflow.settings.base import Section


class UnivariateKeys(Section):
    pass
