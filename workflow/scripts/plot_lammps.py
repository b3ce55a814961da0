from _job import start

from pairlearn.io.tables import read_tables
from pairlearn.plotting.extras import plot_lammps

start(snakemake)
plot_lammps(read_tables(snakemake.input.table), snakemake.output)
