from _job import start

from pairlearn.studies.paper.tables import kernel_parameters
from pairlearn.studies.tables import write_formats

start(snakemake)
write_formats(*kernel_parameters(snakemake.params.kernel), snakemake.output)
