from _job import start

from pairlearn.studies.paper.theory import coercivity_table
from pairlearn.studies.study import Study, basis_from
from pairlearn.studies.tables import write_csv

start(snakemake)
params = snakemake.params
study = Study.of(**params.study)
table = coercivity_table(study, basis_from(params.basis), params.grid)
write_csv(table, snakemake.output[0])
