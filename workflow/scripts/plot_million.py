from _job import start

from pairlearn.studies.beyond.figures import plot_million
from pairlearn.studies.tables import read_tables

start(snakemake)
small, large = read_tables(snakemake.input.small), read_tables(snakemake.input.large)
plot_million(small, large, snakemake.params.degree, snakemake.output)
