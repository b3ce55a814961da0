from _job import start

from pairlearn.assessment.rates import power_laws
from pairlearn.experiments.study import Study, basis_from
from pairlearn.experiments.theory import dimension_sweep
from pairlearn.io.tables import write_csv

start(snakemake)
params = snakemake.params
study = Study.of(**params.study)
table = dimension_sweep(study, basis_from(params.basis), params.grid)
write_csv(table, snakemake.output.errors)
write_csv(power_laws(table, "M", ["system", "N", "d"]), snakemake.output.rates)
