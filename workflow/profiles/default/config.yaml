# Snakemake applies this to every run. It looks beside the Snakefile, hence the link `profiles` at the top.

# Its own lock and its marks on unfinished outputs outlive kill -9. popflow holds locks that do not.
nolock: true
rerun-incomplete: true
# Fingerprints in the names of outputs decide what runs, with or without .snakemake/.
rerun-triggers: mtime
# One failed figure or check should not cost the other results.
keep-going: true
# The default starts a solver for each round of jobs.
scheduler: greedy
