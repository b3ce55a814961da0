from _job import start

from pairlearn.studies.paper.showcase import kernel_curves
from pairlearn.studies.rho import laws_from
from pairlearn.studies.study import Study
from pairlearn.studies.tables import read_tables, write_csv

start(snakemake)
params, inputs = snakemake.params, snakemake.input
study = Study.of(**params.study)
law = laws_from(read_tables(inputs.reference))[study.steps]
table = kernel_curves(study, read_tables(inputs.fits), law)
write_csv(table, snakemake.output[0])
