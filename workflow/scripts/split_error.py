from _job import start

from pairlearn.studies.paper.theory import error_split
from pairlearn.studies.rho import laws_from
from pairlearn.studies.study import Study, basis_from
from pairlearn.studies.tables import read_tables, write_csv

start(snakemake)
params, inputs = snakemake.params, snakemake.input
study = Study.of(**params.study)
law = laws_from(read_tables(inputs.reference))[study.steps]
table = error_split(study, basis_from(params.basis), params.grid, law)
write_csv(table, snakemake.output[0])
