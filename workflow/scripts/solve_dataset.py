from pathlib import Path

from _job import start

from pairlearn.split import solve_shares

start(snakemake)
inputs, folder = snakemake.input, Path(snakemake.output[0]).parent
solve_shares(inputs.plan, inputs.shares, snakemake.wildcards.dataset, folder)
