# Measurements of what the paper only proves.


rule measure_coercivity:
    input:
        code=modules_of("measure_coercivity"),
    output:
        in_system("coercivity.csv"),
    log:
        system_log("measure_coercivity.log"),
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
        reference=in_case("reference.csv"),
        code=modules_of("split_error"),
    output:
        in_case("split.csv"),
    log:
        case_log("split_error.log"),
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
        errors=in_system("dimensions.csv"),
        rates=in_system("dimension_rates.csv"),
    log:
        system_log("sweep_dimensions.log"),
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
        in_system("autocorrelation.csv"),
    log:
        system_log("measure_autocorrelation.log"),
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
