from _job import start

from pairlearn.io.tables import read_tables
from pairlearn.plotting.extras import plot_beyond

start(snakemake)
plot_beyond(read_tables(snakemake.input.tables), snakemake.params.titles, snakemake.output)
