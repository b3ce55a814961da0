# Tables, the scorecard, and the reference results.


rule tabulate_parameters:
    input:
        code=modules_of("tabulate_parameters"),
    output:
        table("table{number}_{system}_parameters", "parameters", "Tables"),
    log:
        system_log("tabulate_parameters{number}.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(3),
    params:
        model=own("model"),
        basis=own("basis"),
        reference_size=own("reference_size"),
        final_time=own("showcase", "final_time"),
    script:
        "../scripts/tabulate_parameters.py"


rule tabulate_kernel:
    input:
        code=modules_of("tabulate_kernel"),
    output:
        table("table{number}_{system}_kernel_parameters", "kernel_parameters", "Tables"),
    log:
        system_log("tabulate_kernel{number}.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(3),
    params:
        kernel=own("model", "kernel"),
    script:
        "../scripts/tabulate_kernel.py"


rule tabulate_predictions:
    input:
        tables=each_sigma("predictions"),
        code=modules_of("tabulate_predictions"),
    output:
        table("table{number}_{system}_prediction", "prediction", "Tables"),
    log:
        system_log("tabulate_predictions{number}.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(3),
    script:
        "../scripts/tabulate_predictions.py"


rule tabulate_sensitivity:
    input:
        tables=each_system("sensitivity"),
        code=modules_of("tabulate_sensitivity"),
    output:
        table("sensitivity", "sensitivity", "Tables"),
    log:
        "results/{run}/logs/tabulate_sensitivity.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(3),
    script:
        "../scripts/tabulate_sensitivity.py"


rule score:
    input:
        rates=each_system("rates"),
        orders=each_system("orders"),
        predictions=each_system("predictions"),
        autocorrelation=each_system("autocorrelation"),
        coercivity=each_system("coercivity"),
        dimensions=each_system("dimensions"),
        paper=str(Path(workflow.basedir) / "workflow/resources/paper.yaml"),
        code=modules_of("score"),
    output:
        csv="results/{run}/scorecard.csv",
        md=report("results/{run}/scorecard.md", "../report/scorecard.rst", "Scorecard"),
    log:
        "results/{run}/logs/score.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(3),
    script:
        "../scripts/score.py"


rule publish:
    input:
        results=published(RUN),
        code=modules_of("publish"),
    log:
        f"results/{RUN}/logs/publish.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(3),
    params:
        reference=reference_folder(RUN),
        folder=lambda wildcards: f"results/{RUN}",
        settings=RUNS[RUN],
    script:
        "../scripts/publish.py"


rule verify:
    input:
        results=published(RUN),
        tolerances=str(Path(workflow.basedir) / "workflow/resources/tolerances.yaml"),
        code=modules_of("verify"),
    log:
        f"results/{RUN}/logs/verify.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(3),
    params:
        reference=reference_folder(RUN),
        folder=lambda wildcards: f"results/{RUN}",
    script:
        "../scripts/verify.py"
