# ρ_T, and the cases that the paper shows in full: simulate, fit, predict.


rule measure_rho:
    input:
        code=modules_of("measure_rho"),
    output:
        in_case("reference.csv"),
    log:
        case_log("measure_rho.log"),
    conda:
        ENVIRONMENT
    threads: setting("threads")
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        study=study(),
        size=own("reference_size"),
    script:
        "../scripts/measure_rho.py"


rule simulate:
    input:
        code=modules_of("simulate"),
    output:
        temp(directory(in_case("trajectories"))),
    log:
        case_log("simulate.log"),
    conda:
        ENVIRONMENT
    threads: setting("threads")
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        study=study(),
        size=lambda wildcards: max(own("showcase", "sizes")(wildcards)),
        trials=setting("trials"),
    script:
        "../scripts/simulate.py"


rule fit:
    input:
        folder=in_case("trajectories"),
        code=modules_of("fit"),
    output:
        in_case("fits.csv"),
    log:
        case_log("fit.log"),
    priority: 1  # the sooner it runs, the sooner its trajectories leave the disk
    conda:
        ENVIRONMENT
    threads: setting("threads")
    resources:
        mem_mb=growing(2000),
        runtime=growing(10),
    params:
        study=study(),
        basis=own("basis"),
        sizes=own("showcase", "sizes"),
        trials=setting("trials"),
    script:
        "../scripts/fit.py"


rule describe_kernels:
    input:
        fits=in_case("fits.csv"),
        reference=in_case("reference.csv"),
        code=modules_of("describe_kernels"),
    output:
        in_case("kernels.csv"),
    log:
        case_log("describe_kernels.log"),
    conda:
        ENVIRONMENT
    threads: setting("threads")
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        study=study(),
    script:
        "../scripts/describe_kernels.py"


rule predict:
    input:
        fits=in_case("fits.csv"),
        reference=in_case("reference.csv"),
        code=modules_of("predict"),
    output:
        errors=in_case("predictions.csv"),
        paths=in_case("paths.csv"),
    log:
        case_log("predict.log"),
    conda:
        ENVIRONMENT
    threads: setting("threads")
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        study=study(),
        final_time=own("showcase", "final_time"),
        most=own("showcase", "predictions"),
    script:
        "../scripts/predict.py"


rule vary_choices:
    input:
        fits=in_case("fits.csv"),
        reference=in_case("reference.csv"),
        code=modules_of("vary_choices"),
    output:
        in_case("sensitivity.csv"),
    log:
        case_log("vary_choices.log"),
    conda:
        ENVIRONMENT
    threads: setting("threads")
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        study=study(),
        final_time=own("showcase", "final_time"),
        size=own("showcase", "sensitivity"),
    script:
        "../scripts/vary_choices.py"
