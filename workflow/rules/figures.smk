# Figures. These rules only read tables, so restyling recomputes nothing.


use rule light as plot_diagram with:
    input:
        code=modules_of("studies.paper.figures.diagram"),
    output:
        figure("fig1_errors", "fig1_errors", "Figures"),
    log:
        run_log("plot_diagram"),
    params:
        function="plot_diagram",


use rule light as plot_kernels with:
    input:
        curves=each_sigma("kernels"),
        code=modules_of("studies.paper.figures.showcase"),
    output:
        figure("fig{number}_{system}_kernel", "kernel", "Figures"),
    log:
        system_log("plot_kernels{number}"),
    params:
        function="plot_kernels",


use rule light as plot_paths with:
    input:
        points=each_sigma("paths"),
        code=modules_of("studies.paper.figures.showcase"),
    output:
        figure("fig{number}_{system}_paths", "paths", "Figures"),
    log:
        system_log("plot_paths{number}"),
    params:
        function="plot_paths",
        duration=own("model", "duration"),


use rule light as plot_rates with:
    input:
        sizes=each_sigma("sizes"),
        lengths=in_system("lengths.csv"),
        slopes=in_system("rates.csv"),
        code=modules_of("studies.paper.figures.sweeps"),
    output:
        figure("fig{number}_{system}_rates", "rates", "Figures"),
    log:
        system_log("plot_rates{number}"),
    params:
        function="plot_rates",
        degree=own("basis", "degree"),


use rule light as plot_gaps with:
    input:
        sweep=each_sigma("gaps"),
        slopes=in_system("orders.csv"),
        code=modules_of("studies.paper.figures.sweeps"),
    output:
        figure("fig{number}_{system}_gaps", "gaps", "Figures"),
    log:
        system_log("plot_gaps{number}"),
    params:
        function="plot_gaps",
        degree=own("basis", "degree"),


use rule light as plot_theory with:
    input:
        unpack(lambda w: {key: tables_of(w.run, name) for key, name in THEORY[w.topic].items()}),
        code=modules_of("studies.paper.figures.theory"),
    output:
        figure("theory_{topic}", "theory", "Theory"),
    log:
        run_log("plot_{topic}"),
    params:
        function=lambda wildcards: f"plot_{wildcards.topic}",
        titles=titles,
