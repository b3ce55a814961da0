# Tables, and the scorecard.


use rule light as tabulate_parameters with:
    input:
        code=modules_of("studies.paper.tables"),
    output:
        table("table{number}_{system}_parameters", "parameters", "Tables"),
    log:
        system_log("tabulate_parameters{number}"),
    params:
        function="system_parameters",
        model=own("model"),
        space=own("basis"),
        reference_size=own("reference_size"),
        final_time=own("showcase", "final_time"),


use rule light as tabulate_kernel with:
    input:
        code=modules_of("studies.paper.tables"),
    output:
        table("table{number}_{system}_kernel_parameters", "kernel_parameters", "Tables"),
    log:
        system_log("tabulate_kernel{number}"),
    params:
        function="kernel_parameters",
        settings=own("model", "kernel"),


use rule light as tabulate_predictions with:
    input:
        trials=each_sigma("predictions"),
        code=modules_of("studies.paper.tables"),
    output:
        table("table{number}_{system}_prediction", "prediction", "Tables"),
    log:
        system_log("tabulate_predictions{number}"),
    params:
        function="prediction_errors",


use rule light as tabulate_sensitivity with:
    input:
        trials=each_system("sensitivity"),
        code=modules_of("studies.paper.tables"),
    output:
        table("sensitivity", "sensitivity", "Tables"),
    log:
        run_log("tabulate_sensitivity"),
    params:
        function="sensitivity",


use rule light as score with:
    input:
        kernels=each_system("kernels"),
        rates=each_system("rates"),
        orders=each_system("orders"),
        predictions=each_system("predictions"),
        autocorrelation=each_system("autocorrelation"),
        coercivity=each_system("coercivity"),
        split=each_system("split"),
        dimensions=each_system("dimensions"),
        paper=resource("paper.yaml"),
        code=modules_of("studies.paper.scorecard"),
    output:
        card="results/{run}/scorecard.csv",
        card_page=report("results/{run}/scorecard.md", "../report/scorecard.rst", "Verdicts"),
        claims="results/{run}/claims.csv",
        checks="results/{run}/checks.csv",
        claims_page=report("results/{run}/claims.md", "../report/claims.rst", "Verdicts"),
    log:
        run_log("score"),
    params:
        function="score",
