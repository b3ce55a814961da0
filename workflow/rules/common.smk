# Settings and resources that the rules share.

import functools
import operator
import sys
from pathlib import Path

from _dependencies import SOURCE, imported_by

# Like each job, Snakemake itself runs the checkout's code, whichever copy is installed.
sys.path.insert(0, str(SOURCE))

from _comparisons import design_of, report_faults_plainly
from _configuration import WORKFLOW, over_defaults, runs_from
from _environments import environment
from _guard import guard_outputs
from pairlearn.runtime.patterns import expanded

guard_outputs(workflow)
report_faults_plainly(workflow)

RUNS = runs_from(over_defaults(config) if IMPORTED else config)
RUN = next(iter(RUNS))


wildcard_constraints:
    run="|".join(RUNS),
    system="|".join(RUNS[RUN]["systems"]),
    sigma=r"[0-9.e+-]+",
    number=r"\d*",
    trial=r"\d+",
    share=r"\d+",
    dataset=r"\w+",
    comparison=r"\w+",
    contrast=r"[\w+-]+",
    sample_key=r"[\w+-]+",


def setting(*keys):
    """A value of the run's configuration. A rule that asks only for its own reruns only for those."""
    return lambda wildcards: functools.reduce(operator.getitem, keys, RUNS[wildcards.run])


def own(*keys):
    """A value of the job's system."""
    return lambda wildcards: setting("systems", wildcards.system, *keys)(wildcards)


def only(section, *keys):
    """Those of `keys` that a `setting` or an `own` has."""
    return lambda wildcards: {
        key: section(wildcards)[key] for key in keys if key in section(wildcards)
    }


def resource(name):
    return str(WORKFLOW / "resources" / name)


def study(*sigma_keys):
    """The arguments of `Study.of`. σ is the job's, unless keys say where in the system it stands."""

    def arguments(wildcards):
        sigma = own(*sigma_keys)(wildcards) if sigma_keys else wildcards.sigma
        model, seed = own("model")(wildcards), setting("seed")(wildcards)
        return {"name": wildcards.system, "model": model, "seed": seed, "sigma": float(sigma)}

    return arguments


def growing(**first):
    """Resources that double on each retry. They leave room above what the full run uses."""

    def doubling(amount):
        return lambda wildcards, attempt: amount * 2 ** (attempt - 1)

    return {name: doubling(amount) for name, amount in first.items()}


HEAVY = growing(mem_mb=1500, runtime=10)
# For a plot or a table. On a cluster, those of the group "light" share an allocation.
LIGHT = growing(mem_mb=600, runtime=3)


def whole_machine(wildcards):
    """On a cluster, the two cores that the benchmark uses."""
    return workflow.cores if workflow.local_exec else 2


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


def dataset_files(wildcards):
    return expanded(setting("datasets", wildcards.dataset, "files")(wildcards))


def dataset_options(wildcards):
    options = setting("datasets", wildcards.dataset)(wildcards)
    return {key: value for key, value in options.items() if key != "files"}


def each_file(ending):
    """What a dataset's jobs hand over, one for each of its files."""

    def paths(wildcards):
        folder = f"results/{wildcards.run}/datasets/{wildcards.dataset}/shares"
        return [f"{folder}/{share}.{ending}" for share in range(len(dataset_files(wildcards)))]

    return paths


@functools.cache
def design_named(name):
    """A sheet is read only if a target needs it, so that a fault in it stops no other target."""
    return design_of(name, RUNS[RUN]["comparisons"][name], needs_files=not IMPORTED)


def design(wildcards):
    return design_named(wildcards.comparison)


def sample_line(wildcards):
    """The job's own line of the sheet, in the plain types whose changes Snakemake notices."""
    sample = design(wildcards).samples[wildcards.sample_key]
    return sample._asdict() | {"file": str(sample.file)}


def sample_files(wildcards, keys):
    """`local` keeps an importing workflow's `prefix` off these paths, as it is off the sheet's."""
    files = expanded(design(wildcards).samples[key].file for key in keys)
    return [local(str(file)) for file in files]


def contrast_conditions(wildcards):
    return design(wildcards).contrasts[wildcards.contrast]


def contrast_samples(wildcards):
    return design(wildcards).conditions_by_key(wildcards.contrast)


def contrast_files(wildcards):
    """The sheet is `ancient`, since an edit to it need not concern this contrast."""
    sheet = ancient(local(str(design(wildcards).sheet)))
    return [sheet, *sample_files(wildcards, contrast_samples(wildcards))]


def each_sample(path):
    """The `path` of each sample in the job's contrast."""
    return lambda wildcards: [
        path.format(**wildcards, sample_key=key) for key in contrast_samples(wildcards)
    ]


def comparison_reports(wildcards):
    return [
        f"{CONTRAST_FOLDER}report.html".format(run=RUN, comparison=name, contrast=contrast)
        for name in RUNS[RUN]["comparisons"]
        for contrast in design_named(name).contrasts
    ]


def million_system(*keys):
    return lambda wildcards: setting("systems", setting("million", "system")(wildcards), *keys)(
        wildcards
    )


def million_study(wildcards):
    million, model = setting("million")(wildcards), million_system("model")(wildcards)
    seed = setting("seed")(wildcards)
    return {"name": million["system"], "model": model, "seed": seed, "sigma": million["sigma"]}


def million_shares(wildcards):
    shares = range(setting("million", "shares")(wildcards))
    return [f"results/{wildcards.run}/data/million/share{share}" for share in shares]


def million_table(name):
    """A table of the ordinary sweep, for the system and the σ that a million extend."""

    def path(wildcards):
        million = setting("million")(wildcards)
        case = {"run": wildcards.run, "system": million["system"], "sigma": float(million["sigma"])}
        return in_case(f"{name}.csv").format(**case)

    return path


def laboratory_settings(*keys):
    return lambda wildcards: {key: setting("laboratory", key)(wildcards) for key in keys}


def laboratory_worlds(wildcards):
    worlds = setting("laboratory", "worlds")(wildcards)
    return [f"results/{wildcards.run}/data/laboratory/{world}.csv" for world in worlds]


def random_shares(wildcards):
    """A share past the last world would be empty."""
    section = setting("random_laboratory")(wildcards)
    shares = range(min(section["shares"], section["worlds"] + section.get("outside", 0)))
    return [f"results/{wildcards.run}/data/random_laboratory/share{share}.csv" for share in shares]


def replicate_shares(wildcards):
    """A share past the last study would be empty."""
    section = setting("replicates")(wildcards)
    studies = section["no_difference"]["studies"] + section["power"]["studies"]
    shares = range(min(section["shares"], studies))
    return [f"results/{wildcards.run}/data/replicates/share{share}.csv" for share in shares]


def mixture_trials(wildcards):
    """The table of each share of the random worlds, or of each of the four mixtures of species."""
    random = setting("mixtures", "random")(wildcards)
    shares = min(random["shares"], random["mixed"] + random["single"])
    numbers = range(shares if wildcards.topic == "worlds" else 4)
    return [f"results/{wildcards.run}/data/mixtures/{wildcards.topic}{n}.csv" for n in numbers]


def seen_trials(wildcards):
    """The table of each random world, or of each trial with the paper's systems."""
    keys = ("labelled", "worlds") if wildcards.topic == "worlds" else ("fractions", "trials")
    numbers = range(setting("partial", *keys)(wildcards))
    return [f"results/{wildcards.run}/data/seen/{wildcards.topic}{n}.csv" for n in numbers]


def measured_trials(wildcards):
    """The table of each trial with measured sizes, or with measured headings."""
    numbers = range(setting("measured", "trials")(wildcards))
    return [f"results/{wildcards.run}/data/measured/{wildcards.topic}{n}.csv" for n in numbers]


def density_trials(wildcards):
    """The tables of the worlds in one and in two dimensions, or those of each trial of the sizes."""
    trials = setting("partial", "sizes", "trials")(wildcards)
    numbers = (1, 2) if wildcards.topic == "worlds" else range(trials)
    return [f"results/{wildcards.run}/data/partial/{wildcards.topic}{n}.csv" for n in numbers]


def snapshot_trials(wildcards):
    section = setting("snapshots")(wildcards)
    random, folder = section["random"], f"results/{wildcards.run}/data/snapshots"
    if wildcards.topic == "fluids":
        return [f"{folder}/fluids{number}.csv" for number in range(section["fluids"]["seeds"])]
    shares = range(min(random["shares"], random["worlds"] + random["single"]))
    return [f"{folder}/share{share}.csv" for share in shares]
