# Experiments as they really are: simulated with a known answer, and real.


rule run_world:
    input:
        code=imported_by("run_laboratory"),
    output:
        "results/{run}/data/laboratory/{world}.csv",
    log:
        run_log("laboratory/{world}"),
    wildcard_constraints:
        world=r"\w+",
    conda:
        environment("lammps")
    resources:
        **growing(mem_mb=2000, runtime=15),
    params:
        topic="world",
        world="{world}",
        settings=laboratory_settings("force", "seeds", "length"),
        seed=setting("seed"),
    script:
        "../scripts/run_laboratory.py"


rule tabulate_laboratory:
    input:
        trials=laboratory_worlds,
        code=imported_by("tabulate_extras"),
    output:
        extra("laboratory", ".csv", ".md"),
    log:
        run_log("tabulate_laboratory"),
    group:
        "light"
    conda:
        environment()
    resources:
        **LIGHT,
    params:
        table="laboratory",
    script:
        "../scripts/tabulate_extras.py"


rule plot_laboratory:
    input:
        table=laboratory_worlds,
        code=imported_by("plot_extras"),
    output:
        extra("laboratory", ".pdf", ".png"),
    log:
        run_log("plot_laboratory"),
    group:
        "light"
    conda:
        environment()
    resources:
        **LIGHT,
    params:
        figure="laboratory",
    script:
        "../scripts/plot_extras.py"


rule sweep_orders:
    input:
        code=imported_by("run_laboratory"),
    output:
        extra("laboratory_orders", ".csv"),
    log:
        run_log("sweep_orders"),
    conda:
        environment()
    threads: setting("threads")
    resources:
        **HEAVY,
    params:
        topic="orders",
        settings=setting("laboratory", "orders"),
        seed=setting("seed"),
    script:
        "../scripts/run_laboratory.py"


rule plot_orders:
    input:
        table=rules.sweep_orders.output,
        code=imported_by("plot_extras"),
    output:
        extra("laboratory_orders", ".pdf", ".png"),
    log:
        run_log("plot_orders"),
    group:
        "light"
    conda:
        environment()
    resources:
        **LIGHT,
    params:
        figure="orders",
    script:
        "../scripts/plot_extras.py"


rule compare_in_laboratory:
    input:
        code=imported_by("run_laboratory"),
    output:
        extra("laboratory_peer", ".csv", ".md"),
    log:
        run_log("compare_in_laboratory"),
    conda:
        environment("peers")
    resources:
        **growing(mem_mb=12000, runtime=30),
    params:
        topic="peer",
        settings=laboratory_settings("force", "length", "peer"),
        seed=setting("seed"),
    script:
        "../scripts/run_laboratory.py"


rule exhibit:
    input:
        code=imported_by("exhibit"),
    output:
        figure=extra("gallery_{name}", ".pdf", ".png"),
        table=extra("gallery_{name}", ".csv"),
    log:
        run_log("gallery_{name}"),
    conda:
        environment("gallery")
    threads: setting("threads")
    resources:
        **HEAVY,
    params:
        name="{name}",
    script:
        "../scripts/exhibit.py"


rule recover_laws:
    input:
        code=imported_by("run_laboratory"),
    output:
        extra("laboratory_laws", ".csv", ".md"),
    log:
        run_log("recover_laws"),
    conda:
        environment()
    threads: setting("threads")
    resources:
        **growing(mem_mb=1500, runtime=30),
    params:
        topic="laws",
        trials=setting("laboratory", "laws"),
        worlds=setting("laboratory", "law_worlds"),
    script:
        "../scripts/run_laboratory.py"
