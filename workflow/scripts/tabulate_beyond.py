from _job import start

from pairlearn.studies.beyond.tables import coverages, shares
from pairlearn.studies.tables import read_tables, write_formats

start(snakemake)
inputs, outputs = snakemake.input, snakemake.output
write_formats(*shares(read_tables(inputs.comparison)), outputs.errors)
write_formats(*shares(read_tables(inputs.other_kernels)), outputs.other_kernels)
write_formats(*coverages(read_tables(inputs.coverage)), outputs.coverage)
