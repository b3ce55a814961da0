from _job import start

from pairlearn.studies.paper.figures.showcase import plot_kernels
from pairlearn.studies.tables import read_tables

start(snakemake)
plot_kernels(read_tables(snakemake.input.tables), snakemake.output)
