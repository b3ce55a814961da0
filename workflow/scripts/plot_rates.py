from _job import start

from pairlearn.studies.paper.figures.sweeps import plot_rates
from pairlearn.studies.tables import read_tables

start(snakemake)
tables = [read_tables(snakemake.input[name]) for name in ("sizes", "lengths", "rates")]
plot_rates(*tables, snakemake.params.degree, snakemake.output)
