from _job import start

from pairlearn.io.tables import read_tables, write_formats
from pairlearn.reporting.paper_tables import sensitivity

start(snakemake)
write_formats(*sensitivity(read_tables(snakemake.input.tables)), snakemake.output)
