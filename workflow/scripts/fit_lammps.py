from _job import start

from pairlearn.studies.beyond.lammps import recovered_force
from pairlearn.studies.tables import write_csv

start(snakemake)
table = recovered_force(snakemake.input.dump, snakemake.input.table)
write_csv(table, snakemake.output[0])
