# ./run --profile workflow/profiles/slurm
# Your site's settings go on the command line, or in a copy of this folder:
#   --default-resources slurm_account=NAME slurm_partition=NAME
executor: slurm
jobs: 100
latency-wait: 60
# Each rule's memory and runtime double on a retry.
retries: 2
# Jobs of a few seconds share an allocation.
groups:
  fit_rates: light
  fit_orders: light
  plot_diagram: light
  plot_kernels: light
  plot_paths: light
  plot_rates: light
  plot_gaps: light
  plot_theory: light
  tabulate_parameters: light
  tabulate_kernel: light
  tabulate_predictions: light
  tabulate_sensitivity: light
  score: light
group-components:
  light: 8
# A group's jobs run side by side on up to this many cores, and no job is given more.
cores: 2
