from _job import start

from pairlearn.studies.paper.theory import autocorrelation_table
from pairlearn.studies.study import Study
from pairlearn.studies.tables import write_csv

start(snakemake)
params = snakemake.params
study = Study.of(**params.study)
table = autocorrelation_table(study, params.durations, params.size)
write_csv(table, snakemake.output[0])
