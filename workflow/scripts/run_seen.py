"""Default fits to crowds of which only a part is seen, with their tables and their figure."""

from _job import running

from pairlearn.studies.partial.fractions import fraction_summary, fraction_trials, plot_fractions
from pairlearn.studies.random_laboratory.seen import seen_summary, seen_trials
from pairlearn.studies.tables import read_tables, write_result

with running(snakemake) as (inputs, outputs, params):
    match params.topic:
        case "worlds":
            write_result(seen_trials(int(params.trial), params.settings, params.seed), outputs)
        case "summary of worlds":
            write_result(seen_summary(read_tables(inputs.trials)), outputs)
        case "fractions":
            trial = int(params.trial)
            trials = fraction_trials(params.systems, params.settings, trial, params.seed)
            write_result(trials, outputs)
        case "summary of fractions":
            write_result(fraction_summary(read_tables(inputs.trials)), outputs)
        case "figure of fractions":
            plot_fractions(read_tables(inputs.table), outputs)
