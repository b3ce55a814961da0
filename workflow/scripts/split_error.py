from _job import start

from pairlearn.experiments.reference import laws_from
from pairlearn.experiments.study import Study, basis_from
from pairlearn.experiments.theory import error_split
from pairlearn.io.tables import read_tables, write_csv

start(snakemake)
params, inputs = snakemake.params, snakemake.input
study = Study.of(**params.study)
law = laws_from(read_tables(inputs.reference))[study.steps]
table = error_split(study, basis_from(params.basis), params.grid, law)
write_csv(table, snakemake.output[0])
