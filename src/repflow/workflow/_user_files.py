"""Users' files as inputs of the jobs that read them, for Snakemake's summaries and reports.

A rule's `input` could not hold them: Snakemake reads braces in a path as wildcards, and would rerun
a job whose file has a new place or date. Their checksums in each recipe decide on reruns.
"""

from collections.abc import Callable, Iterable
from typing import Any

from snakemake.io import Mtime, _IOFile
from snakemake.iocontainers import Wildcards
from snakemake.jobs import Job
from snakemake.persistence import PersistenceBase
from snakemake.report import RuleRecord, render_iofile

from repflow.workflow.study import Study


class _UserFile(_IOFile):
    """A file that the plan has just found and summed, so Snakemake need not look at it."""

    __slots__ = ()
    is_storage = False
    is_ancient = True

    def __new__(cls, path: str, rule: Any) -> "_UserFile":
        file: _UserFile = super().__new__(cls, path, None)  # a rule would fill in `<variables>`
        file.rule = rule
        return file

    async def inventory(self) -> None:
        pass

    async def exists(self) -> bool:
        return True

    async def mtime_uncached(self, skip_storage: bool = False) -> Mtime:
        return Mtime(local=0.0)

    async def checksum(self, *_: Any, **__: Any) -> None:
        return None


def declare_user_files(workflow: Any, study: Study) -> None:
    """Add the files in each rule's recipe to the inputs of its jobs."""
    for rule in workflow.rules:
        if rule.name in study.recipes:
            rule.expand_input = _with_user_files(rule, rule.expand_input, study)
    PersistenceBase._input_changed = _made_inputs_changed
    Job.local_input = property(_made_inputs)
    RuleRecord.input = property(_inputs_in_report)


def _with_user_files(rule: Any, expand: Callable[..., Any], study: Study) -> Callable[..., Any]:
    def expand_input(wildcards: dict[str, str], groupid: Any = None) -> Any:
        files, *rest = expand(wildcards, groupid=groupid)
        paths = study.user_files(rule.name, Wildcards(fromdict=wildcards))
        files.extend([_UserFile(path, rule) for path in paths])
        return files, *rest

    return expand_input


def _inputs_in_report(record: Any) -> list[str]:
    """Snakemake's report has a page for each rule, but none for a job."""
    rule = record._rule
    jobs = (job for job in rule.workflow.dag.jobs if job.rule is rule)
    given = {str(file) for job in jobs for file in job.input if isinstance(file, _UserFile)}
    return [*map(render_iofile, rule.input), *sorted(given)]


def _made_inputs(job: Any) -> list[str]:
    """What a cluster job waits for. Executors put these paths in a shell command, unescaped."""
    return _made(job.input)


def _made_inputs_changed(persistence: Any, job: Any, file: Any = None) -> bool:
    recorded = persistence.input(file)
    return recorded is not None and _made(recorded) != sorted(_made(job.input))


def _made(paths: Iterable[str]) -> list[str]:
    """Other jobs' outputs are the inputs with relative paths."""
    return [path for path in paths if not path.startswith("/")]
