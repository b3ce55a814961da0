# Measurements of what the paper only proves.


use rule heavy as measure_coercivity with:
    input:
        code=modules_of("studies.paper.theory"),
    output:
        in_system("coercivity.csv"),
    log:
        system_log("measure_coercivity"),
    params:
        function="coercivity_table",
        study=study("sigmas", 0),
        basis=own("basis"),
        settings=own("theory", "coercivity"),


use rule heavy as split_error with:
    input:
        law=in_case("reference.csv"),
        code=modules_of("studies.paper.theory"),
    output:
        in_case("split.csv"),
    log:
        case_log("split_error"),
    threads: 1
    params:
        function="error_split",
        study=study(),
        basis=own("basis"),
        settings=own("theory", "split"),


use rule heavy as sweep_dimensions with:
    input:
        code=modules_of("studies.paper.theory"),
    output:
        errors=in_system("dimensions.csv"),
        rates=in_system("dimension_rates.csv"),
    log:
        system_log("sweep_dimensions"),
    params:
        function="dimension_sweep",
        study=study("sigmas", 0),
        basis=own("basis"),
        settings=own("theory", "dimensions"),


use rule heavy as measure_autocorrelation with:
    input:
        code=modules_of("studies.paper.theory"),
    output:
        in_system("autocorrelation.csv"),
    log:
        system_log("measure_autocorrelation"),
    threads: 1
    params:
        function="autocorrelation_table",
        study=study("long_runs", "sigma"),
        durations=own("long_runs", "durations"),
        size=own("long_runs", "autocorrelation_size"),
