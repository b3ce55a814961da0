from _job import start

from pairlearn.io.tables import read_tables, write_formats
from pairlearn.reporting.beyond_tables import against_peer

start(snakemake)
write_formats(*against_peer(read_tables(snakemake.input.tables)), snakemake.output)
