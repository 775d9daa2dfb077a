# Snakemake's options for every run, from `repflow` or from a checkout.

# Code is compared by a hash in each rule's recipe; the `code` trigger goes by timestamps.
rerun-triggers: [mtime, params, input]
rerun-incomplete: true
keep-going: true
# repflow's own lock is never stale, and lets different subjects run side by side.
nolock: true
scheduler: greedy
