"""Whether the maps that a config asks for can be made."""

from collections.abc import Mapping
from typing import Any

from repflow.errors import listed, warn
from repflow.inputs.survey import StudySurvey
from repflow.settings.pcm import MEASURED


def check_model_maps(survey: StudySurvey) -> None:
    """`searchlight.rsa` and `searchlight.pcm` need models that can be fitted at every centre."""
    settings, config = survey.settings, survey.request.config
    wanted, pcm = settings.searchlight, settings.pcm
    if (wanted.rsa or wanted.pcm) and not wanted.enabled:
        warn("No model is mapped, since searchlight.enabled is false.")
        return
    if wanted.rsa and not settings.rsa:
        survey.problem(f"{config}: searchlight.rsa has no model to map. Add some to rsa.models.")
    if not wanted.pcm:
        return
    measured = [name for name in pcm.fixed_models if pcm.models[name].first_finger == MEASURED]
    if measured:
        warn(
            f"searchlight.pcm leaves out {listed(measured)}, whose fingers' G is measured in a "
            "region. To map such a model, give that G as a table."
        )
    if measured == pcm.fixed_models:
        survey.problem(
            f"{config}: searchlight.pcm has no fixed model to map. Add one to pcm.models."
        )
    if pcm.run_effect == "random":
        survey.problem(
            f"{config}: searchlight.pcm cannot fit random run effects. Set pcm.run_effect to "
            "fixed, or do without these maps."
        )


def in_mni_space(survey: StudySurvey, found: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Those of the subjects without surfaces whose maps reach MNI space."""
    linked = [subject for subject, own in found.items() if own.get("to_mni") is not None]
    others = [f"sub-{subject}" for subject, own in found.items() if own and subject not in linked]
    has_group = len(found) > 1 and survey.request.level != "participant"
    if others and has_group and survey.settings.searchlight.enabled:
        warn(
            f"Group maps of the volume searchlight {'leave out' if linked else 'are skipped for'} "
            f"{listed(others)}: no T1w image or transform leads to MNI space. If the runs are in "
            "one common space already, set maps.normalise to false."
        )
    return linked
