# Fits that are split over jobs: the user's datasets, and a million trajectories.


rule plan_dataset:
    input:
        files=dataset_files,
        code=modules_of("plan_dataset"),
    output:
        temp("results/{run}/datasets/{dataset}/shares/plan.npz"),
    log:
        "results/{run}/logs/datasets/{dataset}/plan.log",
    conda:
        ENVIRONMENT
    threads: setting("threads")
    resources:
        mem_mb=growing(4000),
        runtime=growing(10),
    params:
        options=dataset_options,
    script:
        "../scripts/plan_dataset.py"


rule assemble_dataset:
    input:
        file=lambda wildcards: dataset_files(wildcards)[int(wildcards.share)],
        plan="results/{run}/datasets/{dataset}/shares/plan.npz",
        code=modules_of("assemble_dataset"),
    output:
        temp("results/{run}/datasets/{dataset}/shares/{share}.npz"),
    log:
        "results/{run}/logs/datasets/{dataset}/assemble{share}.log",
    conda:
        ENVIRONMENT
    threads: setting("threads")
    resources:
        mem_mb=growing(4000),
        runtime=growing(10),
    params:
        options=dataset_options,
    script:
        "../scripts/assemble_dataset.py"


rule solve_dataset:
    input:
        plan="results/{run}/datasets/{dataset}/shares/plan.npz",
        shares=dataset_shares,
        code=modules_of("solve_dataset"),
    output:
        multiext("results/{run}/datasets/{dataset}/", *FIT_FILES),
    log:
        "results/{run}/logs/datasets/{dataset}/solve.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1500),
        runtime=growing(10),
    script:
        "../scripts/solve_dataset.py"


rule assemble_million:
    input:
        code=modules_of("assemble_million"),
    output:
        temp(directory("results/{run}/data/million/share{share}")),
    log:
        "results/{run}/logs/assemble_million{share}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        study=million_study,
        basis=million_system("basis"),
        sizes=setting("million", "sizes"),
        shares=setting("million", "shares"),
    script:
        "../scripts/assemble_million.py"


rule solve_million:
    input:
        shares=million_shares,
        reference=million_table("reference"),
        code=modules_of("solve_million"),
    output:
        "results/{run}/extras/million.csv",
    log:
        "results/{run}/logs/solve_million.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        study=million_study,
        basis=million_system("basis"),
        sizes=setting("million", "sizes"),
    script:
        "../scripts/solve_million.py"


rule plot_million:
    input:
        small=million_table("sizes"),
        large="results/{run}/extras/million.csv",
        code=modules_of("plot_million"),
    output:
        multiext("results/{run}/extras/million", ".pdf", ".png"),
    log:
        "results/{run}/logs/plot_million.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(3),
    params:
        degree=million_system("basis", "degree"),
    script:
        "../scripts/plot_million.py"
