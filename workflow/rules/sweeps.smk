# The sweeps over M, T and Δt, and their slopes.


rule sweep_sizes:
    input:
        reference=in_case("reference.csv"),
        code=modules_of("sweep_sizes"),
    output:
        in_case("sizes.csv"),
    log:
        case_log("sweep_sizes.log"),
    conda:
        ENVIRONMENT
    threads: setting("threads")
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        study=study(),
        basis=own("basis"),
        sizes=own("sizes"),
        trials=setting("trials"),
    script:
        "../scripts/sweep_sizes.py"


rule measure_long_rho:
    input:
        code=modules_of("measure_rho"),
    output:
        in_system("long_reference.csv"),
    log:
        system_log("measure_long_rho.log"),
    conda:
        ENVIRONMENT
    threads: setting("threads")
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        study=study("long_runs", "sigma"),
        size=own("long_runs", "reference_size"),
        durations=own("long_runs", "durations"),
    script:
        "../scripts/measure_rho.py"


rule sweep_lengths:
    input:
        reference=in_system("long_reference.csv"),
        code=modules_of("sweep_lengths"),
    output:
        in_system("lengths.csv"),
    log:
        system_log("sweep_lengths.log"),
    conda:
        ENVIRONMENT
    threads: setting("threads")
    resources:
        mem_mb=growing(1000),
        runtime=growing(20),
    params:
        study=study("long_runs", "sigma"),
        basis=own("basis"),
        grid=lambda wildcards: {
            key: own("long_runs", key)(wildcards)
            for key in ("sizes", "durations", "constant", "span")
        },
        trials=setting("trials"),
    script:
        "../scripts/sweep_lengths.py"


rule sweep_gaps:
    input:
        reference=in_case("reference.csv"),
        code=modules_of("sweep_gaps"),
    output:
        in_case("gaps.csv"),
    log:
        case_log("sweep_gaps.log"),
    conda:
        ENVIRONMENT
    threads: setting("threads")
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        study=study(),
        basis=own("basis"),
        panels=gap_panels,
        trials=setting("trials"),
    script:
        "../scripts/sweep_gaps.py"


rule fit_rates:
    input:
        sizes=each_sigma("sizes"),
        lengths=in_system("lengths.csv"),
        code=modules_of("fit_rates"),
    output:
        in_system("rates.csv"),
    log:
        system_log("fit_rates.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(3),
    script:
        "../scripts/fit_rates.py"


rule fit_orders:
    input:
        gaps=each_sigma("gaps"),
        code=modules_of("fit_orders"),
    output:
        in_system("orders.csv"),
    log:
        system_log("fit_orders.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(3),
    params:
        slope_from=own("gaps", "slope_from"),
    script:
        "../scripts/fit_orders.py"
