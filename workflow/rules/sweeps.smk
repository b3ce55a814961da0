# The sweeps over M, T and Δt, and their slopes.


use rule heavy as sweep_sizes with:
    input:
        fits=in_case("fits.csv"),
        laws=in_case("reference.csv"),
        code=modules_of("studies.paper.sweeps"),
    output:
        in_case("sizes.csv"),
    log:
        case_log("sweep_sizes"),
    params:
        function="sweep_sizes",
        study=study(),
        basis=own("basis"),
        sizes=own("sizes"),
        trials=setting("trials"),


use rule heavy as measure_long_rho with:
    input:
        code=modules_of("studies.rho"),
    output:
        in_system("long_reference.csv"),
    log:
        system_log("measure_long_rho"),
    params:
        function="reference_table",
        study=study("long_runs", "sigma"),
        size=own("long_runs", "reference_size"),
        durations=own("long_runs", "durations"),


use rule heavy as sweep_lengths with:
    input:
        laws=in_system("long_reference.csv"),
        code=modules_of("studies.paper.sweeps"),
    output:
        in_system("lengths.csv"),
    log:
        system_log("sweep_lengths"),
    resources:
        mem_mb=growing(1500),
        runtime=growing(20),
    params:
        function="sweep_lengths",
        study=study("long_runs", "sigma"),
        basis=own("basis"),
        settings=only(own("long_runs"), "sizes", "durations", "constant", "span"),
        trials=setting("trials"),


use rule heavy as sweep_gaps with:
    input:
        laws=in_case("reference.csv"),
        code=modules_of("studies.paper.sweeps"),
    output:
        in_case("gaps.csv"),
    log:
        case_log("sweep_gaps"),
    params:
        function="sweep_gaps",
        study=study(),
        basis=own("basis"),
        panels=gap_panels,
        trials=setting("trials"),


use rule light as fit_rates with:
    input:
        by_size=each_sigma("sizes"),
        by_length=in_system("lengths.csv"),
        code=modules_of("studies.rates"),
    output:
        in_system("rates.csv"),
    log:
        system_log("fit_rates"),
    params:
        function="learning_rates",


use rule light as fit_orders with:
    input:
        sweep=each_sigma("gaps"),
        code=modules_of("studies.rates"),
    output:
        in_system("orders.csv"),
    log:
        system_log("fit_orders"),
    params:
        function="gap_orders",
        slope_from=own("gaps", "slope_from"),
