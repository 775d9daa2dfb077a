"""Which of Snakemake's jobs go to the cluster together, and what each cluster job asks for."""

from collections.abc import Hashable, Mapping, Sequence
from graphlib import TopologicalSorter
from typing import Any

from repflow.workflow._slurm import Amount, Refusal
from repflow.workflow.provenance import job_title
from repflow.workflow.study import BASE_MEMORY_MB, BASE_MINUTES, MEMORY_MARGIN, TIME_MARGIN

#: A step that asks for no more is expected to compute for a minute at most.
SHORT_MINUTES = BASE_MINUTES + TIME_MARGIN
# Any other resource, such as a partition, must be the same for all steps of a cluster job.
_COMBINED = ("_cores", "_nodes", "runtime", "tmpdir", "mem", "disk")
_SIZES = ("mem_mb", "mem_mib", "disk_mb", "disk_mib")


def title_of(steps: Sequence[Any]) -> str:
    """A cluster job as users know it."""
    first = job_title(steps[0].rule.name, steps[0].wildcards_dict)
    return first if len(steps) == 1 else f"{first} with {len(steps) - 1} more step(s)"


def _own_request(step: Any) -> Amount:
    resources = step.resources
    cpus = resources.get("cpus_per_task", 0)
    return Amount(
        cpus if cpus > 0 else step.threads, resources.get("mem_mb", 0), resources.get("runtime", 0)
    )


def _kind(step: Any) -> Hashable:
    """Short steps of one subject, or of the group, are of one kind. Each other step is its own."""
    request = _own_request(step)
    if request.cpus > 1 or request.minutes > SHORT_MINUTES or step.is_local:
        return step
    others = {k: v for k, v in step.resources.items() if k not in _COMBINED + _SIZES}
    return step.wildcards_dict.get("subject"), frozenset(others.items())


def batches(needs: Mapping[Any, Sequence[Any]]) -> list[list[Any]]:
    """Steps to submit together, from the steps that each needs.

    A step's round counts the changes of kind on the way to it, and a batch is the steps of one
    kind and round. So no path leaves a batch and comes back, whatever the rules are.
    """
    kinds = {step: _kind(step) for step in needs}
    rounds: dict[Any, int] = {}
    together: dict[Hashable, list[Any]] = {}
    for step in TopologicalSorter(needs).static_order():
        # The group's steps that need nothing can wait for those that need the subjects.
        earliest = 0 if "subject" in step.wildcards_dict else 1
        after = (rounds[before] + (kinds[before] != kinds[step]) for before in needs[step])
        rounds[step] = max([earliest, *after])
        together.setdefault((kinds[step], rounds[step]), []).append(step)
    return [steps for steps in together.values() if len(steps) > 1]


def wanted(steps: Sequence[Any]) -> Amount:
    """What steps ask for when they run one after another. They share most of the spare time."""
    own = [_own_request(step) for step in steps]
    spare = BASE_MINUTES * 2 ** (steps[0].attempt - 1)
    shared = sorted(min(request.minutes, spare) * 4 // 5 for request in own)[:-1]
    return Amount(
        max(request.cpus for request in own),
        max(request.megabytes for request in own),
        sum(request.minutes for request in own) - sum(shared),
    )


def fitted(request: Amount, capacities: Sequence[Amount]) -> Amount:
    """As much of a request as one kind of node gives: memory first, then time, then CPUs."""
    offers = [
        Amount(
            min(request.cpus, node.cpus),
            min(request.megabytes, node.megabytes),
            min(request.minutes, node.minutes),
        )
        for node in capacities
    ]
    return max(offers, key=lambda o: (o.megabytes, o.minutes, o.cpus), default=request)


def check_fit(steps: Sequence[Any], capacities: Sequence[Amount], partition: str | None) -> None:
    """Refuse steps that would not fit even without the margins in their requests."""
    own = [_own_request(step) for step in steps]
    request = wanted(steps)
    offer = fitted(request, capacities)
    megabytes = (request.megabytes - BASE_MEMORY_MB) / MEMORY_MARGIN
    minutes = sum(max(each.minutes - BASE_MINUTES, 0) for each in own) / TIME_MARGIN / offer.cpus
    for resource, unit, asked, least, most in (
        ("mem_mb", "MB of memory", request.megabytes, megabytes, offer.megabytes),
        ("runtime", "minutes", request.minutes, minutes, offer.minutes),
    ):
        if 0 < most < least:
            where = f"the partition {partition}" if partition else "the default partition"
            raise Refusal(
                f"{title_of(steps)} does not fit: it asks for {asked:.0f} {unit}, and {where} "
                f"gives a job at most {most:.0f}. Choose another --partition, or try with less: "
                f"-- --set-resources {steps[0].rule.name}:{resource}={most:.0f}"
            )
