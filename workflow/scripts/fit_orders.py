from _job import start

from pairlearn.assessment.rates import gap_orders
from pairlearn.io.tables import read_tables, write_csv

start(snakemake)
table = gap_orders(read_tables(snakemake.input.gaps), snakemake.params.slope_from)
write_csv(table, snakemake.output[0])
