# What the rule of spike decoding needs.

SPIKE_TABLES = {
    name: f"group/spike_{name}.tsv"
    for name in (
        *("decoding", "posteriors", "accuracy", "time_course", "cells", "units", "replay"),
        *("realtime", "tests", "sessions", "summary", "realtime_summary", "before_go"),
        *("by_other_target", "epochs", "times", "examples", "findings"),
    )
}


def spike_cells():
    """Bins over all units and trials."""
    return study.found["spikes"]["unit_trials"] * study.found["spikes"]["bins"]


def spike_seconds(_size):
    per_cell = 1.5e-6 if settings.spikes.model == "inhomogeneous" else 1e-7
    permuting = 2e-7 * study.found["spikes"]["unit_trials"] * settings.spikes.permutations
    permuting *= 1 + len(settings.spikes.unit_epochs)
    return per_cell * spike_cells() + permuting + 1e-5 * study.found["spikes"]["spikes"]


def spike_bytes(_size):
    found = study.found["spikes"]
    return 600 * found["spikes"] + 1000 * found["unit_trials"]
