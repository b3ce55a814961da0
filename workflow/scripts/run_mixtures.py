"""Fits that find hidden types of particle, and their tables."""

from _job import running

from pairlearn.studies.bearing.species import species_summary, species_trial
from pairlearn.studies.random_laboratory.hidden_types import mixed_summary, mixed_trials
from pairlearn.studies.tables import read_tables, write_result

with running(snakemake) as (inputs, outputs, params):
    match params.topic:
        case "worlds":
            write_result(mixed_trials(int(params.number), params.settings, params.seed), outputs)
        case "summary of worlds":
            write_result(mixed_summary(read_tables(inputs.trials)), outputs)
        case "species":
            write_result(species_trial(int(params.number), params.settings, params.seed), outputs)
        case "summary of species":
            write_result(species_summary(read_tables(inputs.trials)), outputs)
