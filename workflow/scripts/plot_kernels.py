from _job import start

from pairlearn.io.tables import read_tables
from pairlearn.plotting.showcase import plot_kernels

start(snakemake)
plot_kernels(read_tables(snakemake.input.tables), snakemake.output)
