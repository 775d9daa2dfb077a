# `repflow run --profile slurm`. To change more than the account and the partition, copy this
# folder and give its path to --profile.
executor: slurm
jobs: 200
# Memory and time double with each retry.
retries: 2
latency-wait: 60
slurm-logdir: logs/slurm
slurm-init-seconds-before-status-checks: 10
