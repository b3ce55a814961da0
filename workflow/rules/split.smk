# Fits that are split over jobs: the user's datasets, and a million trajectories.


use rule heavy as plan_dataset with:
    input:
        files=dataset_files,
        code=modules_of("split"),
    output:
        plan_file=temp("results/{run}/datasets/{dataset}/shares/plan.npz"),
    log:
        run_log("datasets/{dataset}/plan"),
    resources:
        mem_mb=growing(4000),
        runtime=growing(10),
    params:
        function="plan_files",
        options=dataset_options,


use rule heavy as assemble_dataset with:
    input:
        file=lambda wildcards: dataset_files(wildcards)[int(wildcards.share)],
        plan_file="results/{run}/datasets/{dataset}/shares/plan.npz",
        code=modules_of("split"),
    output:
        share=temp("results/{run}/datasets/{dataset}/shares/{share}.npz"),
    log:
        run_log("datasets/{dataset}/assemble{share}"),
    resources:
        mem_mb=growing(4000),
        runtime=growing(10),
    params:
        function="assemble_file",
        options=dataset_options,


use rule heavy as solve_dataset with:
    input:
        plan_file="results/{run}/datasets/{dataset}/shares/plan.npz",
        shares=dataset_shares,
        code=modules_of("split"),
    output:
        multiext("results/{run}/datasets/{dataset}/", *FIT_FILES),
    log:
        run_log("datasets/{dataset}/solve"),
    threads: 1
    params:
        function="solve_shares",
        name="{dataset}",
        folder=lambda wildcards, output: Path(output[0]).parent,


use rule heavy as assemble_million with:
    input:
        code=modules_of("studies.paper.million"),
    output:
        folder=temp(directory("results/{run}/data/million/share{share}")),
    log:
        run_log("assemble_million{share}"),
    threads: 1
    params:
        function="assemble_share",
        study=million_study,
        basis=million_system("basis"),
        sizes=setting("million", "sizes"),
        share=lambda wildcards: int(wildcards.share),
        shares=setting("million", "shares"),


use rule heavy as solve_million with:
    input:
        folders=million_shares,
        law=million_table("reference"),
        code=modules_of("studies.paper.million"),
    output:
        extra("million", ".csv"),
    log:
        run_log("solve_million"),
    threads: 1
    params:
        function="solve_shares",
        study=million_study,
        basis=million_system("basis"),
        sizes=setting("million", "sizes"),


use rule light as plot_million with:
    input:
        small=million_table("sizes"),
        large=rules.solve_million.output,
        code=modules_of("studies.paper.figures.sweeps"),
    output:
        extra("million", ".pdf", ".png"),
    log:
        run_log("plot_million"),
    params:
        function="plot_million",
        degree=million_system("basis", "degree"),
