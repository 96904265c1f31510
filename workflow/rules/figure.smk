# One rule per figure.

for plan, step in RUN.steps("figure"):

    rule:
        name:
            step.rule_name("draw")
        input:
            scans=stamps_needed_by(step),
        output:
            png=report(str(step.files[0]), category=plan.study.name, labels={"figure": step.name}),
            others=[str(file) for file in step.files[1:]],
            stamp=str(step.stamp),
        log:
            str(step.log),
        benchmark:
            str(step.timing)
        priority: FIRST
        resources:
            mpi=NO_SRUN,
            mem_mb=2000,
            runtime=15,
        shell:
            JOB
