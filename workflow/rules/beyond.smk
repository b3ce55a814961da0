# Our estimator beside the paper's and the peer's, and the coverage of its bands.


rule compare_estimators:
    input:
        reference=in_case("reference.csv"),
        code=modules_of("compare_estimators"),
    output:
        in_case("comparison.csv"),
    log:
        case_log("compare_estimators.log"),
    conda:
        ENVIRONMENT
    threads: setting("threads")
    resources:
        mem_mb=growing(2000),
        runtime=growing(10),
    params:
        study=study(),
        basis=own("basis"),
        grid=lambda wildcards: {
            key: setting("beyond", key)(wildcards) for key in ("sizes", "gaps", "noise")
        },
        trials=setting("trials"),
    script:
        "../scripts/compare_estimators.py"


rule measure_coverage:
    input:
        reference=in_case("reference.csv"),
        code=modules_of("measure_coverage"),
    output:
        in_case("coverage.csv"),
    log:
        case_log("measure_coverage.log"),
    conda:
        ENVIRONMENT
    threads: setting("threads")
    resources:
        mem_mb=growing(2000),
        runtime=growing(10),
    params:
        study=study(),
        grid=setting("beyond", "coverage"),
    script:
        "../scripts/measure_coverage.py"


rule try_other_kernels:
    input:
        code=modules_of("try_other_kernels"),
    output:
        "results/{run}/data/other_kernels.csv",
    log:
        "results/{run}/logs/try_other_kernels.log",
    conda:
        ENVIRONMENT
    threads: setting("threads")
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        grid=setting("beyond", "other_kernels"),
        seed=setting("seed"),
        trials=setting("trials"),
    script:
        "../scripts/try_other_kernels.py"


rule compare_with_peer:
    input:
        reference=in_case("reference.csv"),
        code=modules_of("compare_with_peer"),
    output:
        in_case("peer.csv"),
    log:
        case_log("compare_with_peer.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(6000),
        runtime=growing(20),
    params:
        study=study(),
        grid=setting("beyond", "peer"),
    script:
        "../scripts/compare_with_peer.py"


rule tabulate_beyond:
    input:
        comparison=each_system("comparison"),
        other_kernels="results/{run}/data/other_kernels.csv",
        coverage=each_system("coverage"),
        code=modules_of("tabulate_beyond"),
    output:
        errors=multiext("results/{run}/extras/beyond_errors", ".csv", ".md"),
        other_kernels=multiext("results/{run}/extras/beyond_other_kernels", ".csv", ".md"),
        coverage=multiext("results/{run}/extras/beyond_coverage", ".csv", ".md"),
    log:
        "results/{run}/logs/tabulate_beyond.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(3),
    script:
        "../scripts/tabulate_beyond.py"


rule tabulate_peer:
    input:
        tables=each_system("peer"),
        code=modules_of("tabulate_peer"),
    output:
        multiext("results/{run}/extras/beyond_peer", ".csv", ".md"),
    log:
        "results/{run}/logs/tabulate_peer.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(3),
    script:
        "../scripts/tabulate_peer.py"


rule plot_beyond:
    input:
        tables=each_system("comparison"),
        code=modules_of("plot_beyond"),
    output:
        multiext("results/{run}/extras/beyond", ".pdf", ".png"),
    log:
        "results/{run}/logs/plot_beyond.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(3),
    params:
        titles=titles,
    script:
        "../scripts/plot_beyond.py"
