from _job import start

from pairlearn.studies.paper.figures.diagram import plot_diagram

start(snakemake)
plot_diagram(snakemake.output)
