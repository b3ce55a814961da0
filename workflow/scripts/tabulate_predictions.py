from _job import start

from pairlearn.studies.paper.tables import prediction_errors
from pairlearn.studies.tables import read_tables, write_formats

start(snakemake)
write_formats(*prediction_errors(read_tables(snakemake.input.tables)), snakemake.output)
