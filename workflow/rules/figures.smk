# Figures. These rules only read tables, so restyling recomputes nothing.


rule plot_diagram:
    input:
        code=modules_of("plot_diagram"),
    output:
        figure("fig1_errors", "diagram", "Figures"),
    log:
        "results/{run}/logs/plot_diagram.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(3),
    script:
        "../scripts/plot_diagram.py"


rule plot_kernels:
    input:
        tables=each_sigma("kernels"),
        code=modules_of("plot_kernels"),
    output:
        figure("fig{number}_{system}_kernel", "kernel", "Figures"),
    log:
        system_log("plot_kernels{number}.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(3),
    script:
        "../scripts/plot_kernels.py"


rule plot_paths:
    input:
        tables=each_sigma("paths"),
        code=modules_of("plot_paths"),
    output:
        figure("fig{number}_{system}_paths", "paths", "Figures"),
    log:
        system_log("plot_paths{number}.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(3),
    params:
        duration=own("model", "duration"),
    script:
        "../scripts/plot_paths.py"


rule plot_rates:
    input:
        sizes=each_sigma("sizes"),
        lengths=in_system("lengths.csv"),
        rates=in_system("rates.csv"),
        code=modules_of("plot_rates"),
    output:
        figure("fig{number}_{system}_rates", "rates", "Figures"),
    log:
        system_log("plot_rates{number}.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(3),
    params:
        degree=own("basis", "degree"),
    script:
        "../scripts/plot_rates.py"


rule plot_gaps:
    input:
        gaps=each_sigma("gaps"),
        orders=in_system("orders.csv"),
        code=modules_of("plot_gaps"),
    output:
        figure("fig{number}_{system}_gaps", "gaps", "Figures"),
    log:
        system_log("plot_gaps{number}.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(3),
    params:
        degree=own("basis", "degree"),
    script:
        "../scripts/plot_gaps.py"


rule plot_theory:
    input:
        unpack(lambda w: {name: tables_of(w.run, name) for name in THEORY[w.topic]}),
        code=modules_of("plot_theory"),
    output:
        figure("theory_{topic}", "theory", "Theory"),
    log:
        "results/{run}/logs/plot_{topic}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(3),
    params:
        titles=titles,
    script:
        "../scripts/plot_theory.py"
