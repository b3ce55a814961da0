from _job import start

from pairlearn.io.tables import read_tables
from pairlearn.plotting.showcase import plot_paths

start(snakemake)
plot_paths(read_tables(snakemake.input.tables), snakemake.params.duration, snakemake.output)
