"""The `cluster` setting."""

from __future__ import annotations

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, model_validator

from popflow.scan.cluster import batch_systems
from popflow.settings.base import unknown
from popflow.settings.values import Count

BatchSystem = Literal["slurm", "pbs", "sge", "lsf", "oar", "moab", "htcondor"]


class Batch(BaseModel):
    """Workers that a batch system runs. Every further key goes to dask-jobqueue as it is."""

    model_config = ConfigDict(extra="allow", frozen=True)

    kind: BatchSystem
    workers: Count = 1
    """The number of jobs to keep in the queue."""
    cores: Count = 1
    """For each job."""
    memory: str = "2GB"
    """For each job."""
    tls: bool = True
    """Without it, whoever can reach the scheduler can run code as you."""
    scheduler_options: dict[str, Any] = {}
    """For Dask's Scheduler, such as `host`, `interface` or `port`."""

    @model_validator(mode="after")
    def _refuse_unknown_keys(self) -> Batch:
        for key in self.model_extra or ():
            if key not in (known := batch_systems.job_keys(self.kind)):
                raise unknown(f"{self.kind} setting", key, {*known, *Batch.model_fields}, key)
        return self


#: "local", the address of a running scheduler, or a batch system.
Cluster = str | Batch
