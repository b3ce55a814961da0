from _job import start

from pairlearn.studies.paper.tables import sensitivity
from pairlearn.studies.tables import read_tables, write_formats

start(snakemake)
write_formats(*sensitivity(read_tables(snakemake.input.tables)), snakemake.output)
