from _job import start

from pairlearn.studies.paper.showcase import fit_trajectories
from pairlearn.studies.study import Study, basis_from
from pairlearn.studies.tables import write_csv

start(snakemake)
params, inputs = snakemake.params, snakemake.input
study = Study.of(**params.study)
table = fit_trajectories(
    study, basis_from(params.basis), params.sizes, params.trials, inputs.folder
)
write_csv(table, snakemake.output[0])
