from _job import start

from pairlearn.experiments.reference import reference_table
from pairlearn.experiments.study import Study
from pairlearn.io.tables import write_csv

start(snakemake)
params = snakemake.params
study = Study.of(**params.study)
table = reference_table(study, params.size, params.get("durations"))
write_csv(table, snakemake.output[0])
