from _job import start

from pairlearn.studies.paper.sweeps import sweep_lengths
from pairlearn.studies.rho import laws_from
from pairlearn.studies.study import Study, basis_from
from pairlearn.studies.tables import read_tables, write_csv

start(snakemake)
params, inputs = snakemake.params, snakemake.input
study = Study.of(**params.study)
laws = laws_from(read_tables(inputs.reference))
table = sweep_lengths(study, basis_from(params.basis), params.grid, laws, params.trials)
write_csv(table, snakemake.output[0])
