from _job import start

from pairlearn.studies.paper.figures import theory
from pairlearn.studies.tables import read_tables

start(snakemake)
tables = [read_tables(paths) for name, paths in snakemake.input.items() if name != "code"]
plot = getattr(theory, f"plot_{snakemake.wildcards.topic}")
plot(*tables, snakemake.params.titles, snakemake.output)
