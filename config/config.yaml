# What `snakemake --cores all` and `make run` do. Override a key with --config, as in --config draft=true.

# Study files, or the names of those in config/studies.
studies: [ricker, predator_prey, lattice, outbreaks, taxis]

results: results
draft: false
# Whether to compute again the stores that an older method made. `make run` turns it on.
refresh: false

# Where scans are computed: local, the address of a running Dask scheduler, or a batch system, such as
#   cluster: {kind: slurm, workers: 8, cores: 16, memory: 16GB, walltime: "01:00:00", queue: normal}
# See docs/clusters.md.
cluster: local
