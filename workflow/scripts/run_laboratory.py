"""Default fits to simulated experiments with a known answer."""

from _job import running

from pairlearn.studies.laboratory.peer import peer_trials
from pairlearn.studies.laboratory.rates import sweep_orders
from pairlearn.studies.laboratory.trials import world_trials
from pairlearn.studies.laws import law_recovery
from pairlearn.studies.tables import write_result

with running(snakemake) as (_, outputs, params):
    match params.topic:
        case "world":
            table = world_trials(params.world, params.settings, params.seed)
        case "orders":
            table = sweep_orders(params.settings, params.seed)
        case "peer":
            table = peer_trials(params.settings, params.seed)
        case "laws":
            table = law_recovery(params.trials, worlds=params.worlds)
    write_result(table, outputs)
