# ./run --profile workflow/profiles/slurm
# Your site's settings go on the command line, or in a copy of this folder:
#   --default-resources slurm_account=NAME slurm_partition=NAME
executor: slurm
jobs: 100
cores: 1024 # the most for one job: above any node, so that `threads` alone decides
latency-wait: 60
# Each rule's memory and runtime double on a retry.
retries: 2
# Jobs of a few seconds share an allocation, and run in it side by side.
group-components:
  light: 8
