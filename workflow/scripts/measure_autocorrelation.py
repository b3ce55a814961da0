from _job import start

from pairlearn.experiments.study import Study
from pairlearn.experiments.theory import autocorrelation_table
from pairlearn.io.tables import write_csv

start(snakemake)
params = snakemake.params
study = Study.of(**params.study)
table = autocorrelation_table(study, params.durations, params.size)
write_csv(table, snakemake.output[0])
