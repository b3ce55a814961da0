from _job import start

from pairlearn.experiments.beyond_peer import peer_comparison
from pairlearn.experiments.reference import laws_from
from pairlearn.experiments.study import Study
from pairlearn.io.tables import read_tables, write_csv

start(snakemake)
params, inputs = snakemake.params, snakemake.input
study = Study.of(**params.study)
law = laws_from(read_tables(inputs.reference))[study.steps]
table = peer_comparison(study, params.grid, law)
write_csv(table, snakemake.output[0])
