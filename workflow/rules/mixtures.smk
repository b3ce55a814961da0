# Crowds with hidden types of particle.


rule run_mixed_worlds:
    input:
        code=imported_by("run_mixtures"),
    output:
        "results/{run}/data/mixtures/worlds{number}.csv",
    log:
        run_log("mixtures/worlds{number}"),
    conda:
        environment()
    resources:
        **growing(mem_mb=3000, runtime=30),
    params:
        topic="worlds",
        number="{number}",
        settings=setting("mixtures", "random"),
        seed=setting("seed"),
    script:
        "../scripts/run_mixtures.py"


use rule run_mixed_worlds as sort_species with:
    output:
        "results/{run}/data/mixtures/species{number}.csv",
    log:
        run_log("mixtures/species{number}"),
    params:
        topic="species",
        number="{number}",
        settings=setting("mixtures", "cells"),
        seed=setting("seed"),


rule tabulate_mixtures:
    input:
        trials=mixture_trials,
        code=imported_by("run_mixtures"),
    output:
        extra("mixtures_{topic}", ".csv", ".md"),
    log:
        run_log("tabulate_mixtures_{topic}"),
    wildcard_constraints:
        topic="worlds|species",
    group:
        "light"
    conda:
        environment()
    resources:
        **LIGHT,
    params:
        topic="summary of {topic}",
    script:
        "../scripts/run_mixtures.py"
