from _job import start

from pairlearn.studies.rho import reference_table
from pairlearn.studies.study import Study
from pairlearn.studies.tables import write_csv

start(snakemake)
params = snakemake.params
study = Study.of(**params.study)
table = reference_table(study, params.size, params.get("durations"))
write_csv(table, snakemake.output[0])
