# Experiments as they really are: simulated with a known answer, and real.


use rule heavy as run_world with:
    input:
        code=modules_of("studies.laboratory.trials"),
    output:
        "results/{run}/data/laboratory/{world}.csv",
    log:
        run_log("laboratory/{world}"),
    wildcard_constraints:
        world=r"\w+",
    conda:
        environment("lammps")
    threads: 1
    resources:
        mem_mb=growing(2000),
        runtime=growing(15),
    params:
        function="world_trials",
        world="{world}",
        settings=laboratory_settings("force", "seeds", "length"),
        seed=setting("seed"),


use rule light as tabulate_laboratory with:
    input:
        trials=laboratory_worlds,
        code=modules_of("studies.laboratory.summary"),
    output:
        extra("laboratory", ".csv", ".md"),
    log:
        run_log("tabulate_laboratory"),
    params:
        function="summary",


use rule light as plot_laboratory with:
    input:
        trials=laboratory_worlds,
        code=modules_of("studies.laboratory.summary"),
    output:
        extra("laboratory", ".pdf", ".png"),
    log:
        run_log("plot_laboratory"),
    params:
        function="plot_laboratory",


use rule heavy as sweep_orders with:
    input:
        code=modules_of("studies.laboratory.rates"),
    output:
        extra("laboratory_orders", ".csv"),
    log:
        run_log("sweep_orders"),
    params:
        function="sweep_orders",
        settings=setting("laboratory", "orders"),
        seed=setting("seed"),


use rule light as plot_orders with:
    input:
        table=rules.sweep_orders.output,
        code=modules_of("studies.laboratory.rates"),
    output:
        extra("laboratory_orders", ".pdf", ".png"),
    log:
        run_log("plot_orders"),
    params:
        function="plot_orders",


use rule heavy as compare_in_laboratory with:
    input:
        code=modules_of("studies.laboratory.peer"),
    output:
        extra("laboratory_peer", ".csv", ".md"),
    log:
        run_log("compare_in_laboratory"),
    conda:
        environment("peers")
    threads: 1
    resources:
        mem_mb=growing(12000),
        runtime=growing(30),
    params:
        function="peer_trials",
        settings=laboratory_settings("force", "length", "peer"),
        seed=setting("seed"),


use rule heavy as exhibit with:
    input:
        code=modules_of("studies.gallery.exhibits"),
    output:
        figure=extra("gallery_{name}", ".pdf", ".png"),
        table=extra("gallery_{name}", ".csv"),
    log:
        run_log("gallery_{name}"),
    conda:
        environment("gallery")
    params:
        function="{name}",


use rule heavy as recover_laws with:
    input:
        code=modules_of("studies.laws"),
    output:
        extra("laboratory_laws", ".csv", ".md"),
    log:
        run_log("recover_laws"),
    params:
        function="law_recovery",
        trials=setting("laboratory", "laws"),
