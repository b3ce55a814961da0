from pathlib import Path

from _job import start

from pairlearn.reporting.reference import publish

start(snakemake)
params = snakemake.params
publish(
    map(Path, snakemake.input.results),
    Path(params.results),
    Path(params.reference),
    params.settings,
)
