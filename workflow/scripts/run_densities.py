"""Default fits to crowds that are seen only as a density, with their tables and their figure."""

from _job import running

from pairlearn.studies.partial.crowd_sizes import plot_sizes, size_summary, size_trials
from pairlearn.studies.partial.density_costs import crowd_costs, film_costs
from pairlearn.studies.partial.density_trials import world_summary, world_trials
from pairlearn.studies.partial.lang_lu import side_by_side
from pairlearn.studies.tables import read_tables, write_result

with running(snakemake) as (inputs, outputs, params):
    match params.topic:
        case "worlds":
            write_result(world_trials(int(params.dim), params.settings, params.seed), outputs)
        case "summary of worlds":
            write_result(world_summary(read_tables(inputs.trials)), outputs)
        case "sizes":
            trials = size_trials(params.systems, params.settings, int(params.trial), params.seed)
            write_result(trials, outputs)
        case "summary of sizes":
            write_result(size_summary(read_tables(inputs.trials)), outputs)
        case "figure of sizes":
            plot_sizes(read_tables(inputs.table), outputs)
        case "lang_lu":
            write_result(side_by_side(params.refinement), outputs)
        case "film":
            write_result(film_costs(params.settings, params.seed), outputs)
        case "crowd":
            write_result(crowd_costs(params.settings, params.seed), outputs)
