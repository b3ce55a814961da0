from _job import start

from pairlearn.studies.beyond.tables import against_peer
from pairlearn.studies.tables import read_tables, write_formats

start(snakemake)
write_formats(*against_peer(read_tables(snakemake.input.tables)), snakemake.output)
