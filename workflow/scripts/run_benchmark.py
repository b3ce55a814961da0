from _job import start

from pairlearn.benchmarks.suite import benchmark
from pairlearn.io.tables import write_formats

start(snakemake)
for name, table in benchmark(snakemake.params.settings).items():
    write_formats(table, table, snakemake.output[name])
