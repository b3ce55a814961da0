# The sweeps over M, T and Δt, and their slopes.
# They simulate in memory, because at the paper's sizes their trajectories would fill 29 GB.


rule sweep_sizes:
    input:
        fits=each_fit,
        rho=in_case("reference.csv"),
        code=imported_by("sweep"),
    output:
        in_case("sizes.csv"),
    log:
        case_log("sweep_sizes"),
    conda:
        environment()
    threads: setting("threads")
    resources:
        **HEAVY,
    params:
        over="M",
        study=study(),
        basis=own("basis"),
        sizes=own("sizes"),
        trials=setting("trials"),
    script:
        "../scripts/sweep.py"


rule measure_long_rho:
    input:
        code=imported_by("measure_rho"),
    output:
        in_system("long_reference.csv"),
    log:
        system_log("measure_long_rho"),
    priority: 2  # with sweep_lengths, the longest chain of jobs
    conda:
        environment()
    threads: setting("threads")
    resources:
        **HEAVY,
    params:
        study=study("long_runs", "sigma"),
        size=own("long_runs", "reference_size"),
        durations=own("long_runs", "durations"),
    script:
        "../scripts/measure_rho.py"


rule sweep_lengths:
    input:
        rho=in_system("long_reference.csv"),
        code=imported_by("sweep"),
    output:
        in_system("lengths.csv"),
    log:
        system_log("sweep_lengths"),
    priority: 2
    conda:
        environment()
    threads: setting("threads")
    resources:
        **growing(mem_mb=1500, runtime=20),
    params:
        over="T",
        study=study("long_runs", "sigma"),
        basis=own("basis"),
        settings=only(own("long_runs"), "sizes", "durations", "constant", "span"),
        trials=setting("trials"),
    script:
        "../scripts/sweep.py"


rule sweep_gaps:
    input:
        rho=in_case("reference.csv"),
        code=imported_by("sweep"),
    output:
        in_case("gaps.csv"),
    log:
        case_log("sweep_gaps"),
    conda:
        environment()
    threads: setting("threads")
    resources:
        **HEAVY,
    params:
        over="dt",
        study=study(),
        basis=own("basis"),
        panels=gap_panels,
        trials=setting("trials"),
    script:
        "../scripts/sweep.py"


rule fit_rates:
    input:
        sizes=each_sigma("sizes"),
        lengths=in_system("lengths.csv"),
        code=imported_by("fit_slopes"),
    output:
        in_system("rates.csv"),
    log:
        system_log("fit_rates"),
    group:
        "light"
    conda:
        environment()
    resources:
        **LIGHT,
    params:
        slopes="rates",
    script:
        "../scripts/fit_slopes.py"


rule fit_orders:
    input:
        gaps=each_sigma("gaps"),
        code=imported_by("fit_slopes"),
    output:
        in_system("orders.csv"),
    log:
        system_log("fit_orders"),
    group:
        "light"
    conda:
        environment()
    resources:
        **LIGHT,
    params:
        slopes="orders",
        slope_from=own("gaps", "slope_from"),
    script:
        "../scripts/fit_slopes.py"
