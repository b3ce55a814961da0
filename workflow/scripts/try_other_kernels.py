from _job import start

from pairlearn.experiments.beyond import other_kernels
from pairlearn.io.tables import write_csv

start(snakemake)
params = snakemake.params
table = other_kernels(params.grid, params.seed, params.trials)
write_csv(table, snakemake.output[0])
