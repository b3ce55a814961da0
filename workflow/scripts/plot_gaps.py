from _job import start

from pairlearn.studies.paper.figures.sweeps import plot_gaps
from pairlearn.studies.tables import read_tables

start(snakemake)
tables = [read_tables(snakemake.input[name]) for name in ("gaps", "orders")]
plot_gaps(*tables, snakemake.params.degree, snakemake.output)
