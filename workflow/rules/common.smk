"""Settings, paths and resources that the rules share."""

import functools
import operator
import sys
from pathlib import Path

sys.path.insert(0, str(Path(workflow.basedir) / "workflow" / "scripts"))

from _configuration import runs_from
from _dependencies import modules_of

RUNS = runs_from(config)
RUN = config["run"]
ENVIRONMENT = str(Path(workflow.basedir) / "envs" / "environment.yaml")

SYSTEM = "results/{run}/data/{system}/"
CASE = SYSTEM + "sigma{sigma}/"
SYSTEM_LOGS = "results/{run}/logs/{system}/"
CASE_LOGS = SYSTEM_LOGS + "sigma{sigma}/"


wildcard_constraints:
    run="|".join(RUNS),
    system="|".join(RUNS[RUN]["systems"]),
    sigma=r"[0-9.e+-]+",
    number=r"\d*",


def setting(*keys):
    """A value of the run's configuration. A rule that asks only for its own reruns only for those."""
    return lambda wildcards: functools.reduce(operator.getitem, keys, RUNS[wildcards.run])


def own(*keys):
    """A value of the job's system."""
    return lambda wildcards: setting("systems", wildcards.system, *keys)(wildcards)


def study(*sigma_keys):
    """The arguments of `Study.of`. σ is the job's, unless keys say where in the system it stands."""

    def arguments(wildcards):
        sigma = own(*sigma_keys)(wildcards) if sigma_keys else wildcards.sigma
        model, seed = own("model")(wildcards), setting("seed")(wildcards)
        return {"name": wildcards.system, "model": model, "seed": seed, "sigma": float(sigma)}

    return arguments


def growing(first):
    """A resource that doubles on each retry. `first` is about twice what the full run uses."""
    return lambda wildcards, attempt: first * 2 ** (attempt - 1)


def case_tables(run, system, name):
    """A system's table `name`, for each σ that has one."""
    settings = RUNS[run]["systems"][system]
    sigmas = settings["sigmas"]
    if name == "gaps":
        sigmas = [*settings["gaps"]["orders"]["sigmas"], settings["gaps"]["curves"]["sigma"]]
    distinct = sorted({float(sigma) for sigma in sigmas})
    return [CASE.format(run=run, system=system, sigma=sigma) + f"{name}.csv" for sigma in distinct]


def tables_of(run, name):
    """The table `name` of every system."""
    systems = RUNS[run]["systems"]
    if name in BY_CASE:
        return [path for system in systems for path in case_tables(run, system, name)]
    return [SYSTEM.format(run=run, system=system) + f"{name}.csv" for system in systems]


def each_sigma(name):
    return lambda wildcards: case_tables(wildcards.run, wildcards.system, name)


def each_system(name):
    return lambda wildcards: tables_of(wildcards.run, name)


def titles(wildcards):
    return {name: system["title"] for name, system in RUNS[wildcards.run]["systems"].items()}


def gap_panels(wildcards):
    """The panels of the figure on gaps that need the job's σ."""
    gaps, sigma = own("gaps")(wildcards), float(wildcards.sigma)
    panels = {}
    if sigma == gaps["curves"]["sigma"]:
        panels["curves"] = {"sizes": own("sizes")(wildcards), "gaps": gaps["curves"]["gaps"]}
    if sigma in gaps["orders"]["sigmas"]:
        panels["orders"] = {"sizes": [gaps["orders"]["size"]], "gaps": gaps["orders"]["gaps"]}
    return panels


def figure(stem, caption, category, folder="figures"):
    path = f"results/{{run}}/{folder}/{stem}"
    shown = report(f"{path}.png", f"../report/{caption}.rst", category, labels={"figure": stem})
    return [f"{path}.pdf", shown]


def table(stem, caption, category, folder="tables"):
    path = f"results/{{run}}/{folder}/{stem}"
    shown = report(f"{path}.md", f"../report/{caption}.rst", category, labels={"table": stem})
    return [f"{path}.csv", f"{path}.tex", shown]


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
FIGURES = ("kernel", "paths", "rates", "gaps")
THEORY = {
    "coercivity": ["coercivity"],
    "error_split": ["split"],
    "prediction_bound": ["predictions"],
    "dimensions": ["dimensions", "dimension_rates"],
    "autocorrelation": ["autocorrelation"],
}


def exhibits(run, system):
    """A system's figures and tables, as (fig4, its files). One without a number is just `fig`."""
    numbers = RUNS[run]["systems"][system].get("numbers", {})
    tables = ["parameters", "prediction", *numbers.keys() & {"kernel_parameters"}]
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
    return [f"results/{run}/figures/theory_{topic}.{end}" for topic in THEORY for end in ("pdf", "png")]


def paper_outputs(run):
    systems = RUNS[run]["systems"]
    return [*diagram(run), *(path for system in systems for path in system_outputs(run, system))]


def everything(run):
    return [
        *paper_outputs(run),
        *theory_figures(run),
        *multiext(f"results/{run}/tables/sensitivity", ".csv", ".md", ".tex"),
        *multiext(f"results/{run}/scorecard", ".csv", ".md"),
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
