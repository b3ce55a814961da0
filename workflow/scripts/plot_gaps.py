from _job import start

from pairlearn.io.tables import read_tables
from pairlearn.plotting.sweeps import plot_gaps

start(snakemake)
tables = [read_tables(snakemake.input[name]) for name in ("gaps", "orders")]
plot_gaps(*tables, snakemake.params.degree, snakemake.output)
