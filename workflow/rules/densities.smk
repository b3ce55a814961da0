# Crowds that are seen only as a density.


rule run_density_worlds:
    input:
        code=imported_by("run_densities"),
    output:
        "results/{run}/data/partial/worlds{dim}.csv",
    log:
        run_log("partial/worlds{dim}"),
    conda:
        environment()
    resources:
        **growing(mem_mb=2000, runtime=20),
    params:
        topic="worlds",
        dim="{dim}",
        settings=setting("partial", "random"),
        seed=setting("seed"),
    script:
        "../scripts/run_densities.py"


rule run_density_sizes:
    input:
        code=imported_by("run_densities"),
    output:
        "results/{run}/data/partial/sizes{trial}.csv",
    log:
        run_log("partial/sizes{trial}"),
    conda:
        environment()
    resources:
        **growing(mem_mb=6000, runtime=20),
    params:
        topic="sizes",
        trial="{trial}",
        systems=setting("systems"),
        settings=setting("partial", "sizes"),
        seed=setting("seed"),
    script:
        "../scripts/run_densities.py"


rule tabulate_densities:
    input:
        trials=density_trials,
        code=imported_by("run_densities"),
    output:
        extra("densities_{topic}", ".csv", ".md"),
    log:
        run_log("tabulate_densities_{topic}"),
    wildcard_constraints:
        topic="worlds|sizes",
    group:
        "light"
    conda:
        environment()
    resources:
        **LIGHT,
    params:
        topic="summary of {topic}",
    script:
        "../scripts/run_densities.py"


rule plot_density_sizes:
    input:
        table="results/{run}/extras/densities_sizes.csv",
        code=imported_by("run_densities"),
    output:
        extra("densities_sizes", ".pdf", ".png"),
    log:
        run_log("plot_density_sizes"),
    group:
        "light"
    conda:
        environment()
    resources:
        **LIGHT,
    params:
        topic="figure of sizes",
    script:
        "../scripts/run_densities.py"


rule run_lang_lu:
    input:
        code=imported_by("run_densities"),
    output:
        extra("densities_lang_lu", ".csv", ".md"),
    log:
        run_log("partial/lang_lu"),
    conda:
        environment()
    resources:
        **growing(mem_mb=2000, runtime=10),
    params:
        topic="lang_lu",
        refinement=setting("partial", "refinement"),
    script:
        "../scripts/run_densities.py"


rule time_densities:
    input:
        code=imported_by("run_densities"),
    output:
        extra("densities_{topic}", ".csv", ".md"),
    log:
        run_log("partial/{topic}"),
    wildcard_constraints:
        topic="film|crowd",
    conda:
        environment()
    threads: whole_machine
    resources:
        **growing(mem_mb=8000, runtime=20),
    params:
        topic="{topic}",
        settings=setting("partial", "costs"),
        seed=setting("seed"),
    script:
        "../scripts/run_densities.py"
