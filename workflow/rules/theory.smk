"""Measurements of what the paper only proves."""


rule measure_coercivity:
    input:
        code=modules_of("measure_coercivity"),
    output:
        SYSTEM + "coercivity.csv",
    log:
        SYSTEM_LOGS + "measure_coercivity.log",
    conda:
        ENVIRONMENT
    threads: setting("threads")
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        study=study("sigmas", 0),
        basis=own("basis"),
        grid=own("theory", "coercivity"),
    script:
        "../scripts/measure_coercivity.py"


rule split_error:
    input:
        reference=CASE + "reference.csv",
        code=modules_of("split_error"),
    output:
        CASE + "split.csv",
    log:
        CASE_LOGS + "split_error.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        study=study(),
        basis=own("basis"),
        grid=own("theory", "split"),
    script:
        "../scripts/split_error.py"


rule sweep_dimensions:
    input:
        code=modules_of("sweep_dimensions"),
    output:
        errors=SYSTEM + "dimensions.csv",
        rates=SYSTEM + "dimension_rates.csv",
    log:
        SYSTEM_LOGS + "sweep_dimensions.log",
    conda:
        ENVIRONMENT
    threads: setting("threads")
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        study=study("sigmas", 0),
        basis=own("basis"),
        grid=own("theory", "dimensions"),
    script:
        "../scripts/sweep_dimensions.py"


rule measure_autocorrelation:
    input:
        code=modules_of("measure_autocorrelation"),
    output:
        SYSTEM + "autocorrelation.csv",
    log:
        SYSTEM_LOGS + "measure_autocorrelation.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1500),
        runtime=growing(10),
    params:
        study=study("long_runs", "sigma"),
        durations=own("long_runs", "durations"),
        size=own("long_runs", "autocorrelation_size"),
    script:
        "../scripts/measure_autocorrelation.py"
