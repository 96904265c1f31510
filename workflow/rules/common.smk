# Snakemake sees only the paths of studies. popflow reads them, and compares them with the stores on disk.
import sys

from popflow.workflow.run import WorkflowRun

RUN = WorkflowRun(workflow, config)
PYTHON = sys.executable
# A shell job, because a `run:` job would start a second Snakemake.
JOB = "{PYTHON:q} -P -m popflow.workflow.job_client {output.stamp:q} {log:q} {threads}"
# With this resource the SLURM executor runs a job directly. Its srun would lose a site's SLURM_CONF.
NO_SRUN = 0
FIRST = 1_000_000


def stamps_needed_by(step):
    """Fingerprints decide what runs, so the times of files must not."""
    return [ancient(str(needed.stamp)) for needed in step.needs]


onstart:
    RUN.start()


onsuccess:
    RUN.finish()


onerror:
    RUN.finish()
