from _job import start

from pairlearn.studies.paper.predictions import sensitivity_table
from pairlearn.studies.rho import laws_from
from pairlearn.studies.study import Study
from pairlearn.studies.tables import read_tables, write_csv

start(snakemake)
params, inputs = snakemake.params, snakemake.input
study = Study.of(**params.study)
law = laws_from(read_tables(inputs.reference))[study.steps]
table = sensitivity_table(study, read_tables(inputs.fits), law, params.final_time, params.size)
write_csv(table, snakemake.output[0])
