"""What goes to the cluster together, what it asks for, and how Slurm's answers are read."""

import math
import random
from graphlib import TopologicalSorter
from types import SimpleNamespace

import pytest

from repflow.workflow import _slurm
from repflow.workflow._requests import batches, check_fit, fitted, wanted
from repflow.workflow._slurm import Amount, Refusal, Slurm, Status


class Step:
    def __init__(self, subject=None, threads=1, attempt=1, **resources):
        self.wildcards_dict = {"subject": subject} if subject else {}
        self.resources = {"mem_mb": 1000, "runtime": 10} | resources
        self.threads, self.attempt, self.is_local = threads, attempt, False
        self.rule = SimpleNamespace(name="glm")


def test_batches_never_wait_for_themselves_whatever_the_rules():
    for seed in range(200):
        rng, needs = random.Random(seed), {}
        for _ in range(25):
            step = Step(rng.choice([None, "01", "02"]), runtime=rng.choice([10, 10, 11, 60]))
            needs[step] = rng.sample(list(needs), min(len(needs), rng.randrange(3)))
        batch_of = {step: batch[0] for batch in batches(needs) for step in batch}
        assert batch_of
        order = TopologicalSorter()
        for step, before in needs.items():
            own = batch_of.get(step, step)
            assert own.wildcards_dict == step.wildcards_dict
            order.add(own, *{batch_of.get(other, other) for other in before} - {own})
        order.prepare()


def test_long_steps_and_those_of_another_partition_go_alone():
    short = [Step("01"), Step("01", runtime=13)]
    others = [Step("01", runtime=14), Step("01", threads=2), Step("01", slurm_partition="big")]
    assert batches({step: [] for step in short + others}) == [short]


def test_a_batch_asks_for_the_most_memory_and_the_sum_of_the_times():
    assert wanted([Step(mem_mb=3000, runtime=13), Step(), Step()]) == Amount(1, 3000, 13 + 2 + 2)
    assert wanted([Step(threads=4, runtime=90)]) == Amount(4, 1000, 90)


def test_a_request_fits_one_node_not_the_best_of_each():
    nodes = [Amount(64, 4000, 60), Amount(8, 64000, 60)]
    assert fitted(Amount(16, 9000, 90), nodes) == Amount(8, 9000, 60)
    assert fitted(Amount(16, 2000, 30), nodes) == Amount(16, 2000, 30)
    assert fitted(Amount(16, 9000, 90), []) == Amount(16, 9000, 90)


def test_only_what_would_not_fit_without_its_margin_is_refused():
    nodes = [Amount(2, 4000, 60)]
    check_fit([Step(mem_mb=5900, runtime=180)], nodes, "short")
    with pytest.raises(Refusal, match=r"400 minutes, and the partition short gives .* 60\."):
        check_fit([Step(runtime=400)], nodes, "short")


def answering(monkeypatch, **answers):
    def ask(*command):
        return next(text for word, text in answers.items() if word in command)

    monkeypatch.setattr(_slurm, "ask", ask)
    return Slurm("run")


def test_the_limits_of_partition_and_node_both_count(monkeypatch):
    slurm = answering(
        monkeypatch,
        partition="PartitionName=a Default=YES MaxTime=1-02:30:00 MaxCPUsPerNode=8 "
        "MaxMemPerCPU=2000\nPartitionName=b Default=NO MaxTime=UNLIMITED MaxMemPerNode=UNLIMITED",
        node="NodeName=x CPUEfctv=30 CPUTot=32 RealMemory=64000 MemSpecLimit=4000 Partitions=a,b\n"
        "NodeName=y CPUTot=4 RealMemory=1 Partitions=b",
    )
    assert slurm.capacities(None) == [Amount(8, 16000, 1590)]
    assert set(slurm.capacities("b")) == {Amount(30, 60000, math.inf), Amount(4, 0, math.inf)}


def test_accounting_knows_of_jobs_that_the_controller_forgot(monkeypatch):
    slurm = answering(monkeypatch, sacct="7|CANCELLED by 1000\n8|COMPLETED\n")
    assert slurm.history(["7", "8", "9"]) == {"7": Status("CANCELLED"), "8": Status("COMPLETED")}


@pytest.mark.parametrize(
    ("reason", "never"),
    [
        ("PartitionConfig", True),
        ("AssocMaxCpuPerJobLimit", True),
        ("QOSMaxMemoryPerUser", True),
        ("QOSMaxCpuPerUserLimit", False),
        ("Priority", False),
        ("PartitionDown", False),
        ("ReqNodeNotAvail, Reserved for maintenance", False),
    ],
)
def test_a_full_cluster_is_not_a_hopeless_one(monkeypatch, reason, never):
    slurm = answering(monkeypatch, sacctmgr="cpu=4,mem=2G\n")
    assert slurm.can_never_start(Status("PENDING", reason), Amount(4, 3000, 10)) == never
