# snakemake --profile workflow/profiles/slurm
# Each scan, figure and report is one SLURM job. A scan's job starts a local cluster on its own cores.
executor: slurm
jobs: 50
latency-wait: 60
# A scan that meets its wall time carries on from its finished tiles.
retries: 3

config:
  scan_threads: 4

# Each rule asks for memory and time by its kind and its estimated cost. Name your site's here:
# default-resources:
#   slurm_account: my_project
#   slurm_partition: normal
#
# `snakemake --list-rules` gives the names for changes to one rule:
# set-threads:
#   compute_ricker__chart: 32
# set-resources:
#   compute_ricker__chart: {mem_mb: 16000, runtime: 120}
