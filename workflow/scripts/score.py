from pathlib import Path

import yaml
from _job import start

from pairlearn.runtime.atomic import write_text
from pairlearn.studies.paper.scorecard import scorecard, totals
from pairlearn.studies.tables import markdown, read_tables, write_csv

start(snakemake)
paper = yaml.safe_load(Path(snakemake.input.paper).read_bytes())
tables = {name: paths for name, paths in snakemake.input.items() if name not in ("paper", "code")}
card = scorecard(paper, {name: read_tables(paths) for name, paths in tables.items()})
write_csv(card, snakemake.output.csv)
write_text(snakemake.output.md, f"# Scorecard\n\n{totals(card)}\n\n{markdown(card)}")
