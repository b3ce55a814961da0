# Crowds of which only a part is seen.


rule run_seen_world:
    input:
        code=imported_by("run_seen"),
    output:
        "results/{run}/data/seen/worlds{trial}.csv",
    log:
        run_log("seen/worlds{trial}"),
    conda:
        environment()
    resources:
        **growing(mem_mb=3000, runtime=20),
    params:
        topic="worlds",
        trial="{trial}",
        settings=setting("partial", "labelled"),
        seed=setting("seed"),
    script:
        "../scripts/run_seen.py"


use rule run_seen_world as run_seen_fractions with:
    output:
        "results/{run}/data/seen/fractions{trial}.csv",
    log:
        run_log("seen/fractions{trial}"),
    params:
        topic="fractions",
        trial="{trial}",
        systems=setting("systems"),
        settings=setting("partial", "fractions"),
        seed=setting("seed"),


rule tabulate_seen:
    input:
        trials=seen_trials,
        code=imported_by("run_seen"),
    output:
        extra("seen_{topic}", ".csv", ".md"),
    log:
        run_log("tabulate_seen_{topic}"),
    wildcard_constraints:
        topic="worlds|fractions",
    group:
        "light"
    conda:
        environment()
    resources:
        **LIGHT,
    params:
        topic="summary of {topic}",
    script:
        "../scripts/run_seen.py"


rule plot_seen_fractions:
    input:
        table="results/{run}/extras/seen_fractions.csv",
        code=imported_by("run_seen"),
    output:
        extra("seen_fractions", ".pdf", ".png"),
    log:
        run_log("plot_seen_fractions"),
    group:
        "light"
    conda:
        environment()
    resources:
        **LIGHT,
    params:
        topic="figure of fractions",
    script:
        "../scripts/run_seen.py"
