# One rule per scan. Its job hands tiles to the run's cluster, whose workers write the store.
import math

for plan, step in RUN.steps("scan"):
    scan = plan.study.scans[step.name]
    seconds = scan.cost() * scan.size

    rule:
        name:
            step.rule_name("compute")
        output:
            stamp=str(step.stamp),
        log:
            str(step.log),
        benchmark:
            str(step.timing)
        # Short scans first, so that the first figure comes soon.
        priority: max(1, 50 - round(math.log2(1 + seconds)))
        threads: RUN.request.scan_threads
        resources:
            mpi=NO_SRUN,
            mem_mb=1500 + 500 * RUN.request.scan_threads,
            runtime=10 + math.ceil(4 * seconds / 60 / RUN.request.scan_threads),
        shell:
            JOB
