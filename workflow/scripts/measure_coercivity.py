from _job import start

from pairlearn.experiments.study import Study, basis_from
from pairlearn.experiments.theory import coercivity_table
from pairlearn.io.tables import write_csv

start(snakemake)
params = snakemake.params
study = Study.of(**params.study)
table = coercivity_table(study, basis_from(params.basis), params.grid)
write_csv(table, snakemake.output[0])
