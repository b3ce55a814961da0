# Particles whose sizes or headings are measured.


rule run_measured:
    input:
        code=imported_by("run_measured"),
    output:
        "results/{run}/data/measured/{topic}{trial}.csv",
    log:
        run_log("measured/{topic}{trial}"),
    wildcard_constraints:
        topic="sizes|headings",
    conda:
        environment()
    resources:
        **growing(mem_mb=3000, runtime=20),
    params:
        topic="{topic}",
        trial="{trial}",
        batch=setting("measured", "batch"),
        frames=setting("measured", "frames"),
        seed=setting("seed"),
    script:
        "../scripts/run_measured.py"


rule tabulate_measured:
    input:
        trials=measured_trials,
        code=imported_by("run_measured"),
    output:
        extra("measured_{topic}", ".csv", ".md"),
    log:
        run_log("tabulate_measured_{topic}"),
    wildcard_constraints:
        topic="sizes|headings",
    group:
        "light"
    conda:
        environment()
    resources:
        **LIGHT,
    params:
        topic="summary of {topic}",
    script:
        "../scripts/run_measured.py"
