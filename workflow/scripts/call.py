"""Every job: call one function of the package, and write what it returns.

The rule names the module in `input.code` and the function in `params.function`. Its other inputs
and parameters are the function's arguments, by name; but the job only waits for an input called
`after`. docs/workflow.md has an example.
"""

import inspect
import resource
import sys
import time
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pandas as pd
import yaml
from threadpoolctl import threadpool_limits

from pairlearn.model.checks import InputError
from pairlearn.studies.reference.stamps import current_commit, stamp
from pairlearn.studies.tables import read_tables, write_result

# Arguments that are built from their settings or their table. They are imported only when used, so
# that a plot neither loads the simulator nor depends on it.
BUILDERS = {
    "study": "pairlearn.studies.study:study_from",
    "basis": "pairlearn.studies.study:basis_from",
    "law": "pairlearn.studies.distances:law_from",
    "laws": "pairlearn.studies.distances:laws_from",
}
TABLES = (pd.DataFrame, pd.DataFrame | None)


def function_of(job):
    parts = Path(job.input.code[0]).with_suffix("").parts
    package = max(k for k, part in enumerate(parts) if part == "pairlearn")
    return getattr(import_module(".".join(parts[package:])), job.params.function)


def arguments_for(function, job):
    wanted = inspect.signature(function).parameters
    arguments = {name: value for name, value in job.params.items() if name != "function"}
    for name, files in job.input.items():
        if name not in ("code", "after"):
            # A function may gather inputs that it does not name, in `**tables`.
            annotation = wanted.get(name, list(wanted.values())[-1]).annotation
            arguments[name] = read(files, annotation in TABLES or name in BUILDERS)
    for name in arguments.keys() & BUILDERS:
        arguments[name] = resolve_name(BUILDERS[name])(arguments[name])
    outputs = {"paths": list(job.output), **dict(job.output.items())}
    return arguments | {name: outputs[name] for name in outputs.keys() & wanted}


def read(files, as_table):
    if as_table:
        return read_tables(files)
    if isinstance(files, str) and files.endswith(".yaml"):
        return yaml.safe_load(Path(files).read_bytes())
    return files


def write(result, outputs):
    if isinstance(result, dict):
        for name, part in result.items():
            write_result(part, outputs[name])
    elif len(outputs):
        write_result(result, outputs)
    else:
        print(result, file=sys.__stdout__)


def keep_to(threads):
    """The threads go to compiled loops. BLAS sees only small matrices."""
    threadpool_limits(1, user_api="blas")
    if numba := sys.modules.get("numba"):
        numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))


def cost_since(began):
    usage = resource.getrusage(resource.RUSAGE_SELF)
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    wall, cpu = time.perf_counter() - began, time.process_time()
    return f"{wall:.1f} s, {cpu:.1f} s of CPU, {megabytes:.0f} MB"


def main(job):
    began = time.perf_counter()
    sys.stdout = sys.stderr = Path(job.log[0]).open("w", buffering=1, encoding="utf-8")  # noqa: SIM115
    function = function_of(job)
    extras = [Path(path) for path in job.output if "extras" in Path(path).parts[2:3]]
    commit = current_commit() if extras else None
    try:
        arguments = arguments_for(function, job)
        keep_to(job.threads)
        if (result := function(**arguments)) is not None:
            write(result, job.output)
    except InputError as error:
        sys.exit(str(error))
    for path in extras:
        stamp(path, commit)
    print(cost_since(began))


main(snakemake)
