"""Chooses the task that a job's case and options call for."""

from collections.abc import Sequence

from eedopf.model.network import Network
from eedopf.workflows.ac_task import AcTask, ac_problem
from eedopf.workflows.job import Job
from eedopf.workflows.secure_task import SecureTask


def ac_task(job: Job, objectives: Sequence[str], network: Network | None = None) -> AcTask:
    """`network` replaces the case's own."""
    case, settings = job.case, job.settings
    ac = ac_problem(case, settings, objectives, network)
    if settings.security.outages is not None:
        return SecureTask(case, settings, ac, job.watch)
    settings.refuse(" ".join(settings.given_in("security")), "needs --outages.")
    return AcTask(case, settings, ac)
