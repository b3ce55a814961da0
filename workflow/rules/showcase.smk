# ρ_T, and the cases that the paper shows in full: fit, describe, predict.


use rule heavy as measure_rho with:
    input:
        code=modules_of("studies.rho"),
    output:
        in_case("reference.csv"),
    log:
        case_log("measure_rho"),
    params:
        function="reference_table",
        study=study(),
        size=own("reference_size"),


use rule heavy as fit with:
    input:
        code=modules_of("studies.paper.showcase"),
    output:
        in_case("fits.csv"),
    log:
        case_log("fit"),
    params:
        function="fit_kernels",
        study=study(),
        basis=own("basis"),
        sizes=own("showcase", "sizes"),
        trials=setting("trials"),


use rule heavy as describe_kernels with:
    input:
        fits=in_case("fits.csv"),
        law=in_case("reference.csv"),
        code=modules_of("studies.paper.showcase"),
    output:
        in_case("kernels.csv"),
    log:
        case_log("describe_kernels"),
    threads: 1
    params:
        function="kernel_curves",
        study=study(),


use rule heavy as predict with:
    input:
        fits=in_case("fits.csv"),
        law=in_case("reference.csv"),
        code=modules_of("studies.paper.predictions"),
    output:
        errors=in_case("predictions.csv"),
        examples=in_case("paths.csv"),
    log:
        case_log("predict"),
    params:
        function="predict",
        study=study(),
        final_time=own("showcase", "final_time"),
        most=own("showcase", "predictions"),


use rule heavy as vary_choices with:
    input:
        fits=in_case("fits.csv"),
        law=in_case("reference.csv"),
        code=modules_of("studies.paper.predictions"),
    output:
        in_case("sensitivity.csv"),
    log:
        case_log("vary_choices"),
    params:
        function="sensitivity_table",
        study=study(),
        final_time=own("showcase", "final_time"),
        most=own("showcase", "sensitivity"),
