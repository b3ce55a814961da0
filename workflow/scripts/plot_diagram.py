from _job import start

from pairlearn.plotting.diagram import plot_diagram

start(snakemake)
plot_diagram(snakemake.output)
