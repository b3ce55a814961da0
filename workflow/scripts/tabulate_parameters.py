from _job import start

from pairlearn.studies.paper.tables import system_parameters
from pairlearn.studies.tables import write_formats

start(snakemake)
params = snakemake.params
tables = system_parameters(params.model, params.basis, params.reference_size, params.final_time)
write_formats(*tables, snakemake.output)
