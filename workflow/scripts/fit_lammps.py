from _job import start

from pairlearn.experiments.lammps import recovered_force
from pairlearn.io.tables import write_csv

start(snakemake)
table = recovered_force(snakemake.input.dump, snakemake.input.table)
write_csv(table, snakemake.output[0])
