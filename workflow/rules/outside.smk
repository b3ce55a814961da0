# Other programs: an outside check with LAMMPS, and the benchmark.


rule run_lammps:
    input:
        script=resource("morse.lmp"),
    output:
        dump=temp("results/{run}/data/lammps/tracks.dump"),
        table=temp("results/{run}/data/lammps/force.table"),
    log:
        run_log("run_lammps"),
    conda:
        environment("lammps")
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(5),
    params:
        seed=lambda wildcards: setting("seed")(wildcards) % 2**31 + 1,
    shell:
        "lmp -in {input.script:q} -log none -var dump {output.dump} -var table {output.table}"
        " -var seed {params.seed} > {log} 2>&1"


use rule heavy as fit_lammps with:
    input:
        dump=rules.run_lammps.output.dump,
        pair_table=rules.run_lammps.output.table,
        code=modules_of("studies.beyond.lammps"),
    output:
        extra("lammps", ".csv"),
    log:
        run_log("fit_lammps"),
    params:
        function="recovered_force",


use rule light as plot_lammps with:
    input:
        table=rules.fit_lammps.output,
        code=modules_of("studies.beyond.figures"),
    output:
        extra("lammps", ".pdf", ".png"),
    log:
        run_log("plot_lammps"),
    params:
        function="plot_lammps",


# It takes every core, so that no other job disturbs it.
use rule heavy as run_benchmark with:
    input:
        code=modules_of("studies.benchmarks.suite"),
    output:
        extra("benchmark_{part}", ".csv", ".md"),
    log:
        run_log("run_benchmark_{part}"),
    conda:
        environment("peers")
    threads: whole_machine
    resources:
        mem_mb=growing(12000),
        runtime=growing(40),
    params:
        function="benchmark",
        part="{part}",
        settings=setting("benchmark"),
