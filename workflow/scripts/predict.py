from _job import start

from pairlearn.studies.paper.predictions import example_paths, prediction_table
from pairlearn.studies.rho import laws_from
from pairlearn.studies.study import Study
from pairlearn.studies.tables import read_tables, write_csv

start(snakemake)
params, inputs = snakemake.params, snakemake.input
study = Study.of(**params.study)
law = laws_from(read_tables(inputs.reference))[study.steps]
fits = read_tables(inputs.fits)
table = prediction_table(study, fits, law, params.final_time, params.most)
write_csv(table, snakemake.output.errors)
write_csv(example_paths(study, fits, params.final_time), snakemake.output.paths)
