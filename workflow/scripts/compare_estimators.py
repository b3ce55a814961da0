from _job import start

from pairlearn.studies.beyond.comparison import comparison
from pairlearn.studies.rho import laws_from
from pairlearn.studies.study import Study, basis_from
from pairlearn.studies.tables import read_tables, write_csv

start(snakemake)
params, inputs = snakemake.params, snakemake.input
study = Study.of(**params.study)
law = laws_from(read_tables(inputs.reference))[study.steps]
table = comparison(study, basis_from(params.basis), params.grid, law, params.trials)
write_csv(table, snakemake.output[0])
