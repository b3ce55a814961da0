from _job import start

from pairlearn.studies.rates import learning_rates
from pairlearn.studies.tables import read_tables, write_csv

start(snakemake)
table = learning_rates(read_tables(snakemake.input.sizes), read_tables(snakemake.input.lengths))
write_csv(table, snakemake.output[0])
