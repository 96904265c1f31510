# For each study its checks and its page, then the verdict: a failed check fails the run but keeps the page.

for plan, step in RUN.steps("report"):

    rule:
        name:
            step.rule_name("report")
        input:
            results=stamps_needed_by(step),
        output:
            page=str(step.files[0]),
            checks=report(str(step.files[1]), category=plan.study.name, labels={"figure": "checks"}),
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


for plan, step in RUN.steps("verdict"):

    rule:
        name:
            step.rule_name("confirm")
        input:
            report=stamps_needed_by(step),
        output:
            stamp=str(step.stamp),
        log:
            str(step.log),
        localrule: True
        shell:
            JOB
