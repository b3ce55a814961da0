# Replicate Lu, Maggioni and Tang (arXiv:2007.15174). docs/workflow.md lists the targets.

from pathlib import Path

from snakemake.utils import min_version

min_version("9.20")

# As a module, it leaves the configuration, the report and the default target to its importer.
IMPORTED = len(workflow.included_stack) > 1

if not IMPORTED:

    # With --directory, the working folder need not have a configuration of its own.
    CONFIG = "config.yaml" if Path("config.yaml").exists() else f"{workflow.basedir}/config.yaml"

    configfile: CONFIG

    report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/outputs.smk"
include: "workflow/rules/showcase.smk"
include: "workflow/rules/sweeps.smk"
include: "workflow/rules/theory.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/reference.smk"
include: "workflow/rules/beyond.smk"
include: "workflow/rules/split.smk"
include: "workflow/rules/comparisons.smk"
include: "workflow/rules/outside.smk"
include: "workflow/rules/laboratory.smk"
include: "workflow/rules/random_laboratory.smk"
include: "workflow/rules/replicates.smk"
include: "workflow/rules/snapshots.smk"
include: "workflow/rules/bearing.smk"
include: "workflow/rules/mixtures.smk"
include: "workflow/rules/seen.smk"
include: "workflow/rules/measured.smk"
include: "workflow/rules/densities.smk"
include: "workflow/rules/targets.smk"


rule all:
    default_target: not IMPORTED
    input:
        everything(RUN),
