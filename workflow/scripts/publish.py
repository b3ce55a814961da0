from pathlib import Path

from _job import start

from pairlearn.studies.publishing import publish, publish_extras

start(snakemake)
params = snakemake.params
run, reference = Path(params.folder), Path(params.reference)
publish(map(Path, snakemake.input.results), run, reference, params.settings)
if params.settings["run"] != "quick":
    publish_extras(run, reference)
