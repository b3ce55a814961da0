from _job import start

from pairlearn.studies.beyond.comparison import other_kernels
from pairlearn.studies.tables import write_csv

start(snakemake)
params = snakemake.params
table = other_kernels(params.grid, params.seed, params.trials)
write_csv(table, snakemake.output[0])
