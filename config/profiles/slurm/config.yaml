# `repflow run --profile slurm`. To change more than the account and the partition, copy this
# folder and give its path to --profile.
executor: slurm
jobs: 200
# The most that one cluster job asks for; less where the nodes have fewer.
cores: 16
# Memory and time double with each retry, up to what the partition gives.
retries: 2
latency-wait: 60
slurm-logdir: logs/slurm
seconds-between-status-checks: 10
