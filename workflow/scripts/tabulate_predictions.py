from _job import start

from pairlearn.io.tables import read_tables, write_formats
from pairlearn.reporting.paper_tables import prediction_errors

start(snakemake)
write_formats(*prediction_errors(read_tables(snakemake.input.tables)), snakemake.output)
