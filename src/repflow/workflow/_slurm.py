"""Slurm's commands: what a partition can give, and what has become of our jobs."""

import getpass
import math
import re
import shlex
import subprocess
from dataclasses import dataclass

from repflow.errors import InputError, listed

_COMMAND_SECONDS = 45
_NO_ANSWER = re.compile(
    "unable to contact|connect failure|connection refused|timed out|zero bytes|standby mode|"
    "temporarily un|communication (connection )?failure|unexpected missing socket",
    re.IGNORECASE,
)
# Reasons for waiting that no other job's end will remove.
_HOPELESS = re.compile(
    "Partition(Config|TimeLimit|NodeLimit|Inactive)|BadConstraints|Invalid(Account|QOS)|"
    "(Account|QOS)NotAllowed|NeverSatisfied|Max.*Per(Job|Node)|MaxMemPerLimit|QOSMin|"
    "JobHoldMaxRequeue|requeued.held"
)
# Limits on several jobs together. They are hopeless only if one job alone exceeds them.
_SHARED = {
    "QOSMaxCpuPerUserLimit": ("MaxTRESPU", "cpu"),
    "QOSMaxMemoryPerUser": ("MaxTRESPU", "mem"),
    "QOSMaxJobsPerUserLimit": ("MaxJobsPU", "jobs"),
    "MaxCpuPerAccount": ("MaxTRESPA", "cpu"),
    "MaxMemoryPerAccount": ("MaxTRESPA", "mem"),
    "QOSGrpCpuLimit": ("GrpTRES", "cpu"),
    "QOSGrpMemLimit": ("GrpTRES", "mem"),
    "QOSGrpJobsLimit": ("GrpJobs", "jobs"),
    "AssocGrpCpuLimit": ("GrpTRES", "cpu"),
    "AssocGrpMemLimit": ("GrpTRES", "mem"),
    "AssocGrpJobsLimit": ("GrpJobs", "jobs"),
    "AssocMaxJobsLimit": ("MaxJobs", "jobs"),
}
_MEGABYTES = {"K": 2**-10, "": 1, "M": 1, "G": 2**10, "T": 2**20, "P": 2**30}


class NoAnswer(Exception):
    """The controller cannot be reached, which may pass."""


class Refusal(InputError):
    """Slurm said no, in these words."""


@dataclass(frozen=True)
class Amount:
    """What a job asks for, or the most that a kind of node gives one job."""

    cpus: float
    megabytes: float
    minutes: float


@dataclass(frozen=True)
class Status:
    """A job as Slurm reports it. Accounting knows only the state."""

    state: str
    reason: str = ""
    account: str = ""
    qos: str = ""
    nodes: str = ""
    comment: str = ""


def ask(*command: str) -> str:
    """A command's output."""
    try:
        # In a session of its own, or Ctrl-C could end sbatch with its job half submitted.
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_COMMAND_SECONDS,
            start_new_session=True,
        )
    except subprocess.TimeoutExpired:
        raise NoAnswer(f"{command[0]} gave no answer in {_COMMAND_SECONDS} s") from None
    except OSError as error:
        raise Refusal(f"{command[0]}: {error.strerror}") from None
    if done.returncode:
        words = "; ".join((done.stderr or done.stdout).strip().splitlines())
        raise (NoAnswer if _NO_ANSWER.search(words) else Refusal)(words)
    return done.stdout


def _if_known(*command: str) -> list[str]:
    """The lines of an answer that a cluster need not have, as from accounting."""
    try:
        return [line.strip() for line in ask(*command).splitlines() if line.strip()]
    except (Refusal, NoAnswer):
        return []


class Slurm:
    """One cluster, and the jobs on it that have a run's name."""

    def __init__(self, name: str, cluster: str | None = None) -> None:
        self._ours = [f"--name={name}", f"--user={getpass.getuser()}"]
        self._where = [f"--clusters={cluster}"] if cluster else []
        self._described: dict[str, list[dict[str, str]]] = {}

    def check_account(self, account: str) -> None:
        """sbatch would refuse a wrong account too, but without naming the right ones."""
        query = ["--noheader", "--parsable2", "show", "associations", f"user={getpass.getuser()}"]
        known = sorted(set(_if_known("sacctmgr", *query, "format=Account")))
        if known and account.lower() not in map(str.lower, known):
            raise Refusal(f"The Slurm account {account} is invalid; available: {listed(known)}.")

    def capacities(self, partitions: str | None) -> list[Amount]:
        """Each kind of node in these partitions, or in the default one. Empty if unknown."""
        found = set()
        for partition in self._describe("partition"):
            name = partition.get("PartitionName")
            if name in partitions.split(",") if partitions else partition.get("Default") == "YES":
                found |= {
                    _capacity(partition, node)
                    for node in self._describe("node")
                    if name in node.get("Partitions", "").split(",")
                }
        return list(found)

    def _describe(self, kind: str) -> list[dict[str, str]]:
        if kind not in self._described:
            try:
                text = ask("scontrol", *self._where, "--all", "--oneliner", "show", kind)
            except Refusal:
                text = ""
            self._described[kind] = [
                dict(re.findall(r"(\w+)=(\S*)", line)) for line in text.splitlines()
            ]
        return self._described[kind]

    def submit(self, sbatch: str, command: str) -> str:
        """Submit a shell command with this call of sbatch, and return the job's number."""
        said = ask("sh", "-c", f"exec {sbatch} --wrap={shlex.quote(command)}")
        if numbers := re.findall(r"^\s*(?:Submitted batch job )?(\d+)(?:;\S+)?\s*$", said, re.M):
            return str(numbers[-1])
        raise Refusal(f"sbatch gave no job number: {said.strip()}")

    def queue(self) -> dict[str, Status]:
        """Our jobs by number. The controller forgets a job some minutes after its end."""
        query = ["--noheader", "--all", "--states=all", "--format=%i|%T|%r|%a|%q|%N|%k"]
        lines = ask("squeue", *self._where, *self._ours, *query).splitlines()
        rows = (line.strip().split("|", 6) for line in lines if "|" in line)
        return {number: Status(*rest) for number, *rest in rows}

    def history(self, numbers: list[str]) -> dict[str, Status]:
        """What accounting, if there is any, remembers of these jobs."""
        query = ["--noheader", "--parsable2", "--allocations", "--format=JobIdRaw,State"]
        lines = _if_known("sacct", *self._where, *query, f"--jobs={','.join(numbers)}")
        # A state may be followed by a remark, as in `CANCELLED by 1000`.
        return {m[1]: Status(m[2]) for line in lines if (m := re.match(r"(\d+)\|(\w+)", line))}

    def can_never_start(self, status: Status, request: Amount) -> bool:
        """Whether a job's reason for waiting will last whatever other jobs do."""
        if status.reason not in _SHARED:
            return bool(_HOPELESS.search(status.reason))
        field, kind = _SHARED[status.reason]
        whose = ["qos", status.qos, f"format={field}"]
        if status.reason.startswith("Assoc"):
            whose = ["associations", f"account={status.account}", f"format={field},User"]
        lines = _if_known("sacctmgr", "--noheader", "--parsable2", "show", *whose)
        rows = (line.partition("|") for line in lines)
        limits = [limit for limit, _, user in rows if user in ("", getpass.getuser())]
        if kind == "jobs":
            return "0" in limits
        needed = request.cpus if kind == "cpu" else request.megabytes
        amounts = re.findall(rf"\b{kind}=([\d.]+)([KMGTP]?)", " ".join(limits))
        return any(float(number) * _MEGABYTES[unit] < needed for number, unit in amounts)

    def cancel(self, *numbers: str) -> None:
        """Cancel these of our jobs, or else all."""
        ask("scancel", *self._where, *(numbers or self._ours))


def _capacity(partition: dict[str, str], node: dict[str, str]) -> Amount:
    cpus = min(
        _number(node.get("CPUEfctv") or node.get("CPUTot")),
        _number(partition.get("MaxCPUsPerNode")),
    )
    installed = _number(node.get("RealMemory"))
    megabytes = min(
        installed - int(node.get("MemSpecLimit", 0)),
        _number(partition.get("MaxMemPerNode")),
        _number(partition.get("MaxMemPerCPU")) * cpus,
    )
    # A node whose memory nobody has declared has 1 MB, and takes only jobs that ask for none.
    return Amount(cpus, megabytes if installed > 1 else 0, _minutes(partition.get("MaxTime", "")))


def _number(text: str | None) -> float:
    return int(text) if text and text.isdecimal() and int(text) else math.inf


def _minutes(text: str) -> float:
    if found := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d+):\d+", text):
        days, hours, minutes = (int(part or 0) for part in found.groups())
        return (days * 24 + hours) * 60 + minutes
    return math.inf
