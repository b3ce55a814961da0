from _job import start

from pairlearn.studies.beyond.figures import plot_lammps
from pairlearn.studies.tables import read_tables

start(snakemake)
plot_lammps(read_tables(snakemake.input.table), snakemake.output)
