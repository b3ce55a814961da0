# The names of what the workflow writes.

import jinja2

BY_CASE = ("kernels", "predictions", "sensitivity", "sizes", "gaps", "split")
BY_SYSTEM = (
    "lengths",
    "rates",
    "orders",
    "coercivity",
    "dimensions",
    "dimension_rates",
    "autocorrelation",
)
FIT_FILES = ("kernel.csv", "kernel.npz", "kernel.png", "report.html", "summary.json")
COMPARISON_FILES = (
    "difference.csv",
    "tests.csv",
    "numbers.csv",
    "replicates.csv",
    "comparison.png",
    "report.html",
)
# A file's rows serve every contrast. The plan and the sums belong to one.
SAMPLE_ROWS = "results/{run}/comparisons/{comparison}/samples/{sample_key}.rows"
CONTRAST_FOLDER = "results/{run}/comparisons/{comparison}/{contrast}/"
CONTRAST_PLAN = "results/{run}/comparisons/{comparison}/{contrast}/shares/common.plan"
SAMPLE_SUMS = "results/{run}/comparisons/{comparison}/{contrast}/shares/{sample_key}.sums"
FIGURES = ("kernel", "paths", "rates", "gaps")
# For each figure on the theory: its inputs, and the tables that they stand for.
THEORY = {
    "coercivity": {"table": "coercivity"},
    "error_split": {"table": "split"},
    "prediction_bound": {"table": "predictions"},
    "dimensions": {"table": "dimensions", "slopes": "dimension_rates"},
    "autocorrelation": {"table": "autocorrelation"},
}
# The tables that the scorecard draws on.
EVIDENCE = (
    "kernels",
    "rates",
    "orders",
    "predictions",
    "autocorrelation",
    "coercivity",
    "split",
    "dimensions",
)
# For each table beyond the paper: the trials that it sums up.
BEYOND = {
    "errors": "comparison",
    "other_kernels": "other_kernels",
    "coverage": "coverage",
    "peer": "peer",
}
BENCHMARKS = ("peers", "scaling", "loops", "command", "split", "release")
SNAPSHOTS = ("worlds", "fluids", "systems", "model_e", "costs")
DENSITIES = ("worlds", "sizes", "lang_lu", "film", "crowd")


def in_system(name):
    return f"results/{{run}}/data/{{system}}/{name}"


def in_case(name):
    return in_system(f"sigma{{sigma}}/{name}")


def trajectories_of(trial):
    return f"results/{{run}}/trajectories/{{system}}/sigma{{sigma}}/trial{trial}.npz"


def all_trajectories(run):
    return [
        trajectories_of(trial).format(run=run, system=name, sigma=float(sigma))
        for name, system in RUNS[run]["systems"].items()
        for sigma in system["sigmas"]
        for trial in range(RUNS[run]["trials"])
    ]


def temp_unless_kept(path):
    """The paper's trajectories take 4.9 GB, so they stay only once the user has asked for them."""
    return path if Path(rules.keep_trajectories.output[0].format(run=RUN)).exists() else temp(path)


def each_fit(wildcards):
    trials = range(setting("trials")(wildcards))
    return [in_case(f"fits/trial{trial}.csv").format(**wildcards) for trial in trials]


def extra(stem, *endings):
    """What an optional target makes."""
    return [f"results/{{run}}/extras/{stem}{ending}" for ending in endings]


def run_log(name):
    return f"results/{{run}}/logs/{name}.log"


def system_log(name):
    return run_log(f"{{system}}/{name}")


def case_log(name):
    return system_log(f"sigma{{sigma}}/{name}")


def case_tables(run, system, name):
    """A system's table `name`, for each σ that has one."""
    settings = RUNS[run]["systems"][system]
    sigmas = settings["sigmas"]
    if name == "gaps":
        sigmas = [*settings["gaps"]["orders"]["sigmas"], settings["gaps"]["curves"]["sigma"]]
    distinct = sorted({float(sigma) for sigma in sigmas})
    return [
        in_case(f"{name}.csv").format(run=run, system=system, sigma=sigma) for sigma in distinct
    ]


def tables_of(run, name):
    """The table `name` of every system."""
    systems = RUNS[run]["systems"]
    if name == "other_kernels":
        return [f"results/{run}/data/{name}.csv"]
    if name in (*BY_CASE, "comparison", "coverage", "peer"):
        return [path for system in systems for path in case_tables(run, system, name)]
    return [in_system(f"{name}.csv").format(run=run, system=system) for system in systems]


def each_sigma(name):
    return lambda wildcards: case_tables(wildcards.run, wildcards.system, name)


def each_system(name):
    return lambda wildcards: tables_of(wildcards.run, name)


def figure(stem, caption, category):
    path = f"results/{{run}}/figures/{stem}"
    shown = report(f"{path}.png", f"../report/{caption}.rst", category, labels={"figure": stem})
    return [f"{path}.pdf", shown]


def table(stem, caption, category):
    path = f"results/{{run}}/tables/{stem}"
    shown = report(f"{path}.md", f"../report/{caption}.rst", category, labels={"table": stem})
    return [f"{path}.csv", f"{path}.tex", shown]


def exhibits(run, system):
    """A system's figures and tables, as (fig4, its files). One without a number is just `fig`."""
    numbers = RUNS[run]["systems"][system].get("numbers", {})
    tables = ["parameters", "prediction"]
    if "kernel_parameters" in numbers or not numbers:  # the paper has it for only one system
        tables.append("kernel_parameters")
    for what in (*FIGURES, *tables):
        if what in FIGURES:
            kind, folder, formats = "fig", "figures", ("pdf", "png")
        else:
            kind, folder, formats = "table", "tables", ("csv", "md", "tex")
        label = f"{kind}{numbers.get(what, '')}"
        yield label, [f"results/{run}/{folder}/{label}_{system}_{what}.{end}" for end in formats]


def system_outputs(run, system):
    return [path for _, paths in exhibits(run, system) for path in paths]


def diagram(run):
    return multiext(f"results/{run}/figures/fig1_errors", ".pdf", ".png")


def theory_figures(run):
    return [
        f"results/{run}/figures/theory_{topic}.{end}" for topic in THEORY for end in ("pdf", "png")
    ]


def paper_outputs(run):
    systems = RUNS[run]["systems"]
    return [*diagram(run), *(path for system in systems for path in system_outputs(run, system))]


def everything(run):
    return [
        *paper_outputs(run),
        *theory_figures(run),
        *multiext(f"results/{run}/tables/sensitivity", ".csv", ".md", ".tex"),
        *multiext(f"results/{run}/scorecard", ".csv", ".md"),
        *multiext(f"results/{run}/", "claims.csv", "checks.csv", "claims.md"),
    ]


def published(run):
    """What the reference keeps. The quick one is for CI, which needs only the summaries."""
    if run == "quick":
        summaries = [path for name in ("rates", "orders") for path in tables_of(run, name)]
        return [path for path in everything(run) if path.endswith(".csv")] + summaries
    tidy = [path for name in (*BY_CASE, *BY_SYSTEM) for path in tables_of(run, name)]
    return [path for path in everything(run) if not path.endswith(".pdf")] + tidy


def reference_folder(run):
    return "results/reference" if run == "paper" else f"results/reference/{run}"


def reference_to_verify(run):
    """A working folder that has published nothing is compared with the checkout's reference."""
    folder = reference_folder(run)
    return folder if Path(folder, "provenance.json").exists() else str(WORKFLOW.parent / folder)


def captions(wildcards):
    """The report's captions, by the end of their file's stem."""
    texts = {path.stem: path.read_text(encoding="utf-8") for path in WORKFLOW.glob("report/*.rst")}
    theory = jinja2.Template(texts.pop("theory"))
    for topic in THEORY:
        texts[f"theory_{topic}"] = theory.render(snakemake={"wildcards": {"topic": topic}})
    return {name: " ".join(text.split()) for name, text in texts.items() if name != "workflow"}


def requested_extras(wildcards):
    asked = workflow.dag_settings.targets
    return [path for target in extras(RUN) if target in asked for path in TARGETS[target]]


def extras(run):
    """The optional targets and their files."""
    folder = f"results/{run}/extras/"
    tables = [*(f"beyond_{topic}" for topic in BEYOND), *(f"benchmark_{p}" for p in BENCHMARKS)]
    targets = {stem: [f"{folder}{stem}.md"] for stem in tables}
    targets["beyond_errors"].append(f"{folder}beyond.png")
    ours = [topic for topic in BEYOND if topic != "peer"]
    return targets | {
        "beyond": [path for topic in ours for path in targets[f"beyond_{topic}"]],
        "benchmark": [path for part in BENCHMARKS for path in targets[f"benchmark_{part}"]],
        "million": [f"{folder}million.png"],
        "lammps": [f"{folder}lammps.png"],
        "laboratory": [
            f"{folder}laboratory{end}" for end in (".md", ".png", "_orders.png", "_laws.md")
        ],
        "laboratory_peer": [f"{folder}laboratory_peer.md"],
        "random_laboratory": [
            f"{folder}random_laboratory{end}" for end in (".md", ".png", "_verdicts.md")
        ],
        "replicates": [f"{folder}replicates.md", f"{folder}replicates_power.md"],
        "snapshots": [
            f"{folder}snapshots_fluids.png",
            *(f"{folder}snapshots_{topic}.md" for topic in SNAPSHOTS),
        ],
        "bearing": [f"{folder}bearing.md", f"{folder}bearing_cells.md"],
        "mixtures": [f"{folder}mixtures_worlds.md", f"{folder}mixtures_species.md"],
        "measured": [f"{folder}measured_sizes.md", f"{folder}measured_headings.md"],
        "partial": [
            f"{folder}seen_worlds.md",
            f"{folder}seen_fractions.md",
            f"{folder}seen_fractions.png",
            f"{folder}densities_sizes.png",
            *(f"{folder}densities_{topic}.md" for topic in DENSITIES),
        ],
        "gallery": [f"{folder}gallery_{name}.png" for name in ("planets", "fish", "bearing")],
    }
