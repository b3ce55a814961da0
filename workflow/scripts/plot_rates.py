from _job import start

from pairlearn.io.tables import read_tables
from pairlearn.plotting.sweeps import plot_rates

start(snakemake)
tables = [read_tables(snakemake.input[name]) for name in ("sizes", "lengths", "rates")]
plot_rates(*tables, snakemake.params.degree, snakemake.output)
