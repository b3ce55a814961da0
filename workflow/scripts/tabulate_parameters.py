from _job import start

from pairlearn.io.tables import write_formats
from pairlearn.reporting.paper_tables import system_parameters

start(snakemake)
params = snakemake.params
tables = system_parameters(params.model, params.basis, params.reference_size, params.final_time)
write_formats(*tables, snakemake.output)
