from _job import start

from pairlearn.split import assemble_file

start(snakemake)
inputs = snakemake.input
assemble_file(inputs.file, snakemake.params.options, inputs.plan, snakemake.output[0])
