"""Default fits to particles whose sizes or headings are measured, with their tables."""

from _job import running

from pairlearn.studies.measured.headings import heading_summary, heading_trials
from pairlearn.studies.measured.sizes import size_summary, size_trials
from pairlearn.studies.tables import read_tables, write_result

with running(snakemake) as (inputs, outputs, params):
    match params.topic:
        case "sizes" | "headings":
            trials = size_trials if params.topic == "sizes" else heading_trials
            frames = params.frames[params.topic]
            write_result(trials(int(params.trial), params.batch, frames, params.seed), outputs)
        case "summary of sizes":
            write_result(size_summary(read_tables(inputs.trials)), outputs)
        case "summary of headings":
            write_result(heading_summary(read_tables(inputs.trials)), outputs)
