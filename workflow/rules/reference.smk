# The reference results: publishing a run, and comparing another with it.


use rule light as publish with:
    input:
        files=published(RUN),
        after=requested_extras,
        code=modules_of("studies.reference.publishing"),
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
        captions=captions,


# It needs none of the paper's results, and waits only for the extras that are asked for with it.
use rule light as publish_extras with:
    input:
        after=requested_extras,
        code=modules_of("studies.reference.publishing"),
    output:
        [],
    log:
        f"results/{RUN}/logs/publish_extras.log",
    localrule: True
    params:
        function="publish_extras",
        run=lambda wildcards: f"results/{RUN}",
        reference=reference_folder(RUN),
        captions=captions,


use rule light as verify with:
    input:
        after=published(RUN),
        tolerances=resource("tolerances.yaml"),
        code=modules_of("studies.reference.publishing"),
    output:
        [],
    log:
        f"results/{RUN}/logs/verify.log",
    localrule: True
    params:
        function="verify",
        run=lambda wildcards: f"results/{RUN}",
        reference=reference_folder(RUN),
