import sys
from pathlib import Path

import yaml
from _job import start

from pairlearn.studies.publishing import differences

start(snakemake)
params = snakemake.params
tolerances = yaml.safe_load(Path(snakemake.input.tolerances).read_bytes())
moved = differences(Path(params.folder), Path(params.reference), tolerances)
if moved:
    sys.exit("\n".join([*moved, f"{len(moved)} differences from {params.reference}"]))
print(f"{params.folder} agrees with {params.reference}", file=sys.__stdout__)
