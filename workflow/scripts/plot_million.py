from _job import start

from pairlearn.io.tables import read_tables
from pairlearn.plotting.extras import plot_million

start(snakemake)
small, large = read_tables(snakemake.input.small), read_tables(snakemake.input.large)
plot_million(small, large, snakemake.params.degree, snakemake.output)
