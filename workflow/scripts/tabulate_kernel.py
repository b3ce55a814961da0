from _job import start

from pairlearn.io.tables import write_formats
from pairlearn.reporting.paper_tables import kernel_parameters

start(snakemake)
write_formats(*kernel_parameters(snakemake.params.kernel), snakemake.output)
