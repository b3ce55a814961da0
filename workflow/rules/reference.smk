# The reference results: publishing a run, and comparing another with it.


use rule light as publish with:
    input:
        files=published(RUN),
        code=modules_of("studies.publishing"),
    output:
        [],
    log:
        f"results/{RUN}/logs/publish.log",
    localrule: True
    params:
        function="publish",
        run=lambda wildcards: f"results/{RUN}",
        reference=reference_folder(RUN),
        config=RUNS[RUN],


use rule light as verify with:
    input:
        files=published(RUN),
        tolerances=resource("tolerances.yaml"),
        code=modules_of("studies.publishing"),
    output:
        [],
    log:
        f"results/{RUN}/logs/verify.log",
    localrule: True
    params:
        function="verify",
        run=lambda wildcards: f"results/{RUN}",
        reference=reference_folder(RUN),
