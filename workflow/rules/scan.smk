# One rule per scan. Its job hands tiles to the run's cluster, whose workers write the store.
import math

for position, (plan, step) in enumerate(RUN.steps("scan")):
    scan = plan.study.scans[step.name]

    rule:
        name:
            step.rule_name("compute")
        output:
            stamp=str(step.stamp),
        log:
            str(step.log),
        benchmark:
            str(step.timing)
        # In the studies' own order, and after any figure that can be drawn.
        priority: FIRST - 1 - position
        threads: RUN.request.scan_threads
        resources:
            mpi=NO_SRUN,
            mem_mb=1500 + 500 * RUN.request.scan_threads,
            runtime=10 + math.ceil(4 * scan.total_cost / 60 / RUN.request.scan_threads),
        shell:
            JOB
