# Experiments drawn at random, with several faults at once.


use rule heavy as run_random_worlds with:
    input:
        code=modules_of("studies.random_laboratory.trials"),
    output:
        "results/{run}/data/random_laboratory/share{share}.csv",
    log:
        run_log("random_laboratory/share{share}"),
    threads: 1
    resources:
        mem_mb=growing(2000),
        runtime=growing(20),
    params:
        function="random_trials",
        share="{share}",
        settings=setting("random_laboratory"),
        seed=setting("seed"),


use rule light as tabulate_random_laboratory with:
    input:
        trials=random_shares,
        code=modules_of("studies.random_laboratory.summary"),
    output:
        extra("random_laboratory", ".csv", ".md"),
    log:
        run_log("tabulate_random_laboratory"),
    params:
        function="summary",


use rule light as plot_random_laboratory with:
    input:
        trials=extra("random_laboratory", ".csv"),
        code=modules_of("studies.random_laboratory.summary"),
    output:
        extra("random_laboratory", ".pdf", ".png"),
    log:
        run_log("plot_random_laboratory"),
    params:
        function="plot_random_laboratory",
