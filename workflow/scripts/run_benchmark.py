from _job import start

from pairlearn.studies.benchmarks.suite import benchmark
from pairlearn.studies.tables import write_formats

start(snakemake)
table = benchmark(snakemake.wildcards.part, snakemake.params.settings)
write_formats(table, table, snakemake.output)
