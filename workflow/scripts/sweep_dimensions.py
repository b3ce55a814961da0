from _job import start

from pairlearn.studies.paper.theory import dimension_sweep
from pairlearn.studies.rates import power_laws
from pairlearn.studies.study import Study, basis_from
from pairlearn.studies.tables import write_csv

start(snakemake)
params = snakemake.params
study = Study.of(**params.study)
table = dimension_sweep(study, basis_from(params.basis), params.grid)
write_csv(table, snakemake.output.errors)
write_csv(power_laws(table, "M", ["system", "N", "d"]), snakemake.output.rates)
