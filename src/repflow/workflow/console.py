"""Snakemake's events, retold as one line for each job."""

import logging
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from snakemake.iocontainers import Wildcards

from repflow.inputs.references import stamp
from repflow.io.text import read_json, sidecar_path
from repflow.workflow.provenance import job_title
from repflow.workflow.reasons import why
from repflow.workflow.study import Study

_CONSEQUENCES = re.compile(
    "At least one job did not complete|Exiting because a job|Will exit after finishing|"
    "CalledProcessError|returned non-zero exit status|WorkflowError:$|Job failed, going on"
)


class Console(logging.Filter):
    """Takes in Snakemake's log records, and passes on only those that users need."""

    def __init__(self, study: Study, dry_run: bool, verbose: bool) -> None:
        super().__init__()
        self.study, self.dry_run, self.verbose = study, dry_run, verbose
        self.jobs: dict[int, Any] = {}
        self._failed: dict[int, dict[str, Any]] = {}
        self._sent_with: dict[int, set[int]] = {}
        self._on_cluster: dict[int, dict[str, Any]] = {}
        self._earlier_records: dict[int, list[int] | None] = {}
        #: Why the executor gave up, and whether the cluster refused what was asked of it.
        self.ending: str | None = None
        self.refused = False
        self.interrupted = False
        self._total = 0
        self._done = 0

    def filter(self, record: Any) -> bool:
        event = str(getattr(record, "event", ""))
        if getattr(record, "ends_run", False):
            self.ending, self.refused = record.getMessage(), record.refused
        elif event == "run_info":
            self._total = record.stats["total"] - record.stats.get("all", 0)
        elif event == "job_info" and record.rule_name in self.study.recipes:
            self.jobs[record.jobid] = record
            if self.dry_run:
                print(f"{self._title(record)}: {self._why(record)}")
            else:
                self._earlier_records[record.jobid] = stamp(self._record_path(record.jobid))
        elif event == "job_finished" and record.job_id in self.jobs:
            self._done += 1
            self._failed.pop(record.job_id, None)
            _say(f"[{self._done}/{self._total}] {self._title(self.jobs[record.job_id])}")
        elif event == "job_error":
            self._note_failure(vars(record), [])
        elif event == "group_error":
            for error in record.job_error_info:
                self._note_failure(error, [other["jobid"] for other in record.job_error_info])
        elif record.levelno >= logging.ERROR:
            return self.verbose or not (self.ending or _CONSEQUENCES.search(record.getMessage()))
        elif str(record.msg).startswith("Terminating processes on user request"):
            self.interrupted = True
        return self.verbose

    def _title(self, job: Any) -> str:
        return job_title(job.rule_name, job.wildcards)

    def _why(self, job: Any) -> str:
        if not sidecar_path(self.study.output / _plain(job.output[:1])[0]).exists():
            return "new"
        recipe = self.study.recipes[job.rule_name](Wildcards(fromdict=job.wildcards))
        outputs = [self.study.output / name for name in _plain(job.output)]
        made = _plain([name for name in job.input if not name.startswith("/")])
        return why(recipe, made, outputs, job.reason)

    def _log(self, jobid: int) -> Path:
        return self.study.output / _plain(self.jobs[jobid].log)[0]

    def _record_path(self, jobid: int) -> Path:
        return self._log(jobid).with_suffix(".json")

    def _record(self, jobid: int) -> dict[str, Any]:
        """What a job's last attempt has said of itself; nothing if it never began."""
        path = self._record_path(jobid)
        return {} if stamp(path) in (None, self._earlier_records[jobid]) else read_json(path)

    def _note_failure(self, error: dict[str, Any], together: list[int]) -> None:
        jobid = error["jobid"]
        if jobid not in self._failed and "error" in self._record(jobid):
            _say(f"{self._title(self.jobs[jobid])} failed; the other jobs go on")
        self._failed[jobid] = error
        self._sent_with.setdefault(jobid, set()).update(together)
        if "cluster_cause" in (remarks := error.get("aux") or {}):
            self._on_cluster[jobid] = remarks

    def failures(self) -> Iterator[tuple[str, bool]]:
        """A message for each job that failed, and whether bad input was the cause."""
        told = set()
        for jobid, error in self._failed.items():
            record, cluster = self._record(jobid), self._on_cluster.get(jobid)
            logs = [str(self.study.output / name) for name in _plain(error["log"])]
            title = self._title(self.jobs[jobid])
            if "error" in record:
                cause = record["error"]
            # A cluster job fails as a whole, but only one of its steps is to blame.
            elif any("error" in self._record(other) for other in self._sent_with[jobid]):
                continue
            elif cluster:
                if cluster["cluster_log"] in told:
                    continue
                told.add(cluster["cluster_log"])
                cause, title = cluster["cluster_cause"], cluster["cluster_title"]
                logs = [log for log in [cluster["cluster_log"]] if Path(log).exists()]
            else:
                cause = (
                    "it ended without saying why, most often for lack of memory, time or disk "
                    f"space. {error.get('rule_msg') or ''}"
                )
            where = f"\n  Log: {', '.join(logs)}" if logs else ""
            yield f"{title} failed: {cause.strip()}{where}", record.get("bad_input", False)


def _plain(files: list[str]) -> list[str]:
    """File names without the remarks that Snakemake adds to them."""
    return [re.sub(r" \([^()]*\)$", "", str(name)) for name in files]


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
