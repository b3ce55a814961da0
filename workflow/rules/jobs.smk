# The two kinds of job. Every other rule is one of them, with its own files and function.
# Nothing asks for the outputs here: they keep the templates out of the list of targets.


rule heavy:
    output:
        "results/{run}/heavy",
    log:
        run_log("heavy"),
    conda:
        environment()
    threads: setting("threads")
    resources:
        mem_mb=growing(1500),
        runtime=growing(10),
    script:
        "../scripts/call.py"


# It takes seconds, so on a cluster several share an allocation.
use rule heavy as light with:
    output:
        "results/{run}/light",
    group:
        "light"
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(3),
