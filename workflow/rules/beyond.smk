# Our estimator beside the paper's and the peer's, and the coverage of its bands.


use rule heavy as compare_estimators with:
    input:
        law=in_case("reference.csv"),
        code=modules_of("studies.beyond.comparison"),
    output:
        in_case("comparison.csv"),
    log:
        case_log("compare_estimators"),
    resources:
        mem_mb=growing(2000),
        runtime=growing(10),
    params:
        function="comparison",
        study=study(),
        basis=own("basis"),
        settings=only(setting("beyond"), "sizes", "gaps", "noise"),
        trials=setting("trials"),


use rule heavy as measure_coverage with:
    input:
        law=in_case("reference.csv"),
        code=modules_of("studies.beyond.comparison"),
    output:
        in_case("coverage.csv"),
    log:
        case_log("measure_coverage"),
    resources:
        mem_mb=growing(2000),
        runtime=growing(10),
    params:
        function="coverage",
        study=study(),
        settings=setting("beyond", "coverage"),


use rule heavy as try_other_kernels with:
    input:
        code=modules_of("studies.beyond.comparison"),
    output:
        "results/{run}/data/other_kernels.csv",
    log:
        run_log("try_other_kernels"),
    params:
        function="other_kernels",
        settings=setting("beyond", "other_kernels"),
        seed=setting("seed"),
        trials=setting("trials"),


use rule heavy as compare_with_peer with:
    input:
        law=in_case("reference.csv"),
        code=modules_of("studies.beyond.peer"),
    output:
        in_case("peer.csv"),
    log:
        case_log("compare_with_peer"),
    conda:
        environment("peers")
    threads: 1
    resources:
        mem_mb=growing(6000),
        runtime=growing(20),
    params:
        function="peer_comparison",
        study=study(),
        settings=setting("beyond", "peer"),


use rule light as tabulate_beyond with:
    input:
        trials=lambda wildcards: tables_of(wildcards.run, BEYOND[wildcards.topic][0]),
        code=modules_of("studies.beyond.tables"),
    output:
        extra("beyond_{topic}", ".csv", ".md"),
    log:
        run_log("tabulate_beyond_{topic}"),
    params:
        function=lambda wildcards: BEYOND[wildcards.topic][1],


use rule light as plot_beyond with:
    input:
        table=each_system("comparison"),
        code=modules_of("studies.beyond.figures"),
    output:
        extra("beyond", ".pdf", ".png"),
    log:
        run_log("plot_beyond"),
    params:
        function="plot_beyond",
        titles=titles,
