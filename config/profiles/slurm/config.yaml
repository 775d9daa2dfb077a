# `repflow run --profile slurm`. To change more than the account and the partition, copy this
# folder and give its path to --profile.
executor: slurm
jobs: 200
# The most that one cluster job asks for.
cores: 16
# Memory and time double with each retry.
retries: 2
latency-wait: 60
slurm-logdir: logs/slurm
slurm-init-seconds-before-status-checks: 10

# Short jobs ride along with the job before them, rather than each waiting in the queue.
groups:
  - surfaces=first_level
  - glm=first_level
  - contrasts=first_level
  - design_section=first_level
  - surface_overlap=first_level
  - surface_activity=first_level
  - regions=first_level
  - roi_patterns=first_level
  - searchlight_surface=searchlight
  - searchlight_volume=searchlight
  - searchlight_section=searchlight
  - quality_summary=summary
  - behaviour_section=summary
  - glm_summary=summary
  - maps_section=summary
  - regions_section=summary
  - tessels_section=summary
  - rdm=summary
  - distances=summary
  - size_effects=summary
  - rsa_models=summary
  - compare_tasks=summary
  - first_finger=summary
  - pcm=summary
  - pcm_section=summary
  - univariate_section=summary
  - chunk_section=summary
  - findings=summary
  - report=summary
