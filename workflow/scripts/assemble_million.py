from _job import start

from pairlearn.studies.paper.million import assemble_share
from pairlearn.studies.study import Study, basis_from

start(snakemake)
params, share = snakemake.params, int(snakemake.wildcards.share)
study, basis = Study.of(**params.study), basis_from(params.basis)
assemble_share(study, basis, params.sizes, share, params.shares, snakemake.output[0])
