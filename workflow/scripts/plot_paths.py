from _job import start

from pairlearn.studies.paper.figures.showcase import plot_paths
from pairlearn.studies.tables import read_tables

start(snakemake)
plot_paths(read_tables(snakemake.input.tables), snakemake.params.duration, snakemake.output)
