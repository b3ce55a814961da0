# Other programs: an outside check with LAMMPS, and the benchmark.


rule run_lammps:
    input:
        script=str(Path(workflow.basedir) / "workflow/resources/morse.lmp"),
    output:
        dump=temp("results/{run}/data/lammps/tracks.dump"),
        table=temp("results/{run}/data/lammps/force.table"),
    log:
        "results/{run}/logs/run_lammps.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(5),
    params:
        seed=lambda wildcards: setting("seed")(wildcards) % 2**31 + 1,
    shell:
        "lmp -in {input.script:q} -log none -var dump {output.dump} -var table {output.table}"
        " -var seed {params.seed} > {log} 2>&1"


rule fit_lammps:
    input:
        dump=rules.run_lammps.output.dump,
        table=rules.run_lammps.output.table,
        code=modules_of("fit_lammps"),
    output:
        "results/{run}/extras/lammps.csv",
    log:
        "results/{run}/logs/fit_lammps.log",
    conda:
        ENVIRONMENT
    threads: setting("threads")
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    script:
        "../scripts/fit_lammps.py"


rule plot_lammps:
    input:
        table="results/{run}/extras/lammps.csv",
        code=modules_of("plot_lammps"),
    output:
        multiext("results/{run}/extras/lammps", ".pdf", ".png"),
    log:
        "results/{run}/logs/plot_lammps.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(3),
    script:
        "../scripts/plot_lammps.py"


rule run_benchmark:
    """It takes every core, so that no other job disturbs it."""
    input:
        code=modules_of("run_benchmark"),
    output:
        multiext("results/{run}/extras/benchmark_{part}", ".csv", ".md"),
    log:
        "results/{run}/logs/run_benchmark_{part}.log",
    conda:
        ENVIRONMENT
    threads: lambda wildcards: workflow.cores
    resources:
        mem_mb=growing(12000),
        runtime=growing(40),
    params:
        settings=setting("benchmark"),
    script:
        "../scripts/run_benchmark.py"
