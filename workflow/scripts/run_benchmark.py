from _job import start

from pairlearn.benchmarks.suite import benchmark
from pairlearn.io.tables import write_formats

start(snakemake)
table = benchmark(snakemake.wildcards.part, snakemake.params.settings)
write_formats(table, table, snakemake.output)
