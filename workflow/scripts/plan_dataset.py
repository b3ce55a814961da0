from _job import start

from pairlearn.split import plan_files

start(snakemake)
plan_files(snakemake.input.files, snakemake.params.options, snakemake.output[0])
