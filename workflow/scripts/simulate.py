from _job import start

from pairlearn.studies.paper.showcase import write_trajectories
from pairlearn.studies.study import Study

start(snakemake)
params = snakemake.params
study = Study.of(**params.study)
write_trajectories(study, params.size, params.trials, snakemake.output[0])
