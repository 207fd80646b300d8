"""Chooses the task that a job's case and options call for."""

from collections.abc import Sequence

from eedopf.model.network import Network
from eedopf.workflows.ac_task import AcTask, ac_problem
from eedopf.workflows.job import Job


def ac_task(job: Job, objectives: Sequence[str], network: Network | None = None) -> AcTask:
    """`network` replaces the case's own."""
    return AcTask(job.case, job.settings, ac_problem(job.case, job.settings, objectives, network))
