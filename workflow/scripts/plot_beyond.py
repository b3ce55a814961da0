from _job import start

from pairlearn.studies.beyond.figures import plot_beyond
from pairlearn.studies.tables import read_tables

start(snakemake)
plot_beyond(read_tables(snakemake.input.tables), snakemake.params.titles, snakemake.output)
