from _job import start

from pairlearn.studies.rates import gap_orders
from pairlearn.studies.tables import read_tables, write_csv

start(snakemake)
table = gap_orders(read_tables(snakemake.input.gaps), snakemake.params.slope_from)
write_csv(table, snakemake.output[0])
