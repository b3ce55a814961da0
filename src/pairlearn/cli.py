"""The `pairlearn` command. Imports wait until they are needed, so `--help` is immediate."""

import argparse
import atexit
import gc
import io
import re
import shlex
import sys
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from pairlearn import __version__

if TYPE_CHECKING:
    from pairlearn.estimate import Estimate
    from pairlearn.model.densities import Densities
    from pairlearn.model.trajectories import Trajectories

# Each system's function, T and dt.
_SYSTEMS = {
    "opinion": ("opinion_dynamics", 5.0, 0.01),
    "lennard-jones": ("lennard_jones", 0.5, 0.001),
}
_ALIASES = {"opinion-dynamics": "opinion"}

_MODEL_OPTIONS = (
    *("scheme", "cutoff", "order", "terms", "law", "sigma", "localisation_noise", "seen"),
    *("scale", "length_unit", "time_unit", "temperature"),
)
_READING_OPTIONS = ("dt", "box", "columns", "keypoint", "axes", "dates")

_COMPILING = "Compiling for this machine, which takes some seconds. Later runs will not wait."


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    options = _parser().parse_args(_with_scales_joined(words))
    options.command = shlex.join(["pairlearn", *words])
    if arguments is None:
        # The process is ours, and short. Collecting during the imports and at exit only slows it.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    from pairlearn.model.checks import DivergenceError, InputError
    from pairlearn.runtime.progress import showing_progress

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if arguments is None and options.run in (_fit, _compare, _simulate):
        from pairlearn.runtime.compiling import on_first_compiling

        on_first_compiling(lambda: _say(_COMPILING))
    try:
        with showing_progress():
            options.run(options)
    except (InputError, DivergenceError) as error:
        return _fail(str(error))
    except OSError as error:
        return _fail(f"{options.out}: cannot write there: {error.strerror or error}")
    except MemoryError:
        return _fail("out of memory: use fewer frames or trajectories, or a smaller --cutoff")
    except KeyboardInterrupt:
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pairlearn", description="Learn the force between particles from their tracks."
    )
    parser.add_argument("--version", action="version", version=f"pairlearn {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    fit = commands.add_parser("fit", help="learn the forces, and write their tables and a report")
    fit.set_defaults(run=_fit)
    _add_input(fit)
    _add_model(fit)
    fit.add_argument("--types", metavar="K", help="find so many hidden types of particle, or auto")

    compare = commands.add_parser(
        "compare", help="test whether conditions differ, given that their replicates do"
    )
    compare.set_defaults(run=_compare)
    _add_input(compare, files="*")
    compare.add_argument(
        "--samples",
        type=Path,
        metavar="SHEET",
        help="a table with the columns file, condition and replicate, in place of FILE",
    )
    compare.add_argument(
        "--reference", metavar="NAME", help="the condition to compare with (default: the first)"
    )
    _add_model(compare)

    export = commands.add_parser("export", help="write a fit's pair force for a simulator")
    export.set_defaults(run=_export)
    export.add_argument("source", type=Path, metavar="FIT", help="a fit's folder or kernel.npz")
    export.add_argument("--out", required=True, type=Path, metavar="FILE", help="the table")
    export.add_argument(
        "--format", choices=("lammps", "plain"), help="default: plain for .csv, otherwise lammps"
    )
    export.add_argument(
        "--kT", type=float, metavar="E", help="the thermal energy, in the simulator's units"
    )
    export.add_argument(
        "--units",
        choices=("lj", "real", "metal", "si", "cgs", "micro", "nano"),
        help="convert to one of LAMMPS's systems (default: the fit's own units, as lj)",
    )

    inspect = commands.add_parser("inspect", help="say what a file holds, and draw its tracks")
    inspect.set_defaults(run=_inspect)
    _add_input(inspect)
    inspect.add_argument(
        "--out", type=Path, metavar="FIGURE", help="a file or a folder (default: FILE.tracks.png)"
    )

    simulate = commands.add_parser(
        "simulate", help="make tracks from a built-in system or an estimate"
    )
    simulate.set_defaults(run=_simulate)
    simulate.add_argument(
        "source", metavar="SOURCE", help=f"{', '.join(_SYSTEMS)}, or a fit's kernel.npz"
    )
    simulate.add_argument(
        "--out", required=True, type=Path, metavar="FILE", help="an .npz or .csv file"
    )
    simulate.add_argument(
        "--trajectories", type=int, metavar="M", help="default: 32, or 1 for an estimate"
    )
    simulate.add_argument(
        "--duration", type=float, metavar="T", help="default: the paper's, or 500 frames"
    )
    simulate.add_argument(
        "--dt", type=float, metavar="S", help="the step (default: the paper's or the data's)"
    )
    simulate.add_argument("--gap", type=int, default=1, metavar="K", help="keep every K-th step")
    simulate.add_argument(
        "--sigma", type=float, help="the noise (default: the system's or the estimate's)"
    )
    simulate.add_argument("--seed", type=int, default=0)
    return parser


def _add_model(command: argparse.ArgumentParser) -> None:
    """The options that `fit` and `compare` share."""
    command.add_argument(
        "--out", required=True, type=Path, metavar="DIR", help="the folder for the results"
    )
    command.add_argument(
        "--cutoff", type=float, metavar="R", help="the force's range (default: from the data)"
    )
    schemes = ("auto", "euler", "trapezoid", "lagged", "snapshots", "density")
    command.add_argument("--scheme", choices=schemes, default="auto", help="default: from the data")
    command.add_argument(
        "--order", type=int, choices=(1, 2), help="2 with inertia (default: from the data)"
    )
    command.add_argument(
        "--terms",
        nargs="+",
        metavar="TERM",
        help="of pair, field, alignment, bearing, propulsion and thrust (default: from the data)",
    )
    command.add_argument(
        "--law",
        action="append",
        metavar="FORMULA",
        help="a law of your own for the drift, such as 'a*exp(-r/length)'; may be repeated",
    )
    command.add_argument(
        "--seen", type=float, metavar="F", help="the fraction of the particles that the data show"
    )
    _add_units(command)
    add = command.add_argument_group("for snapshots and densities, after --scale").add_argument
    add(
        "--sigma", type=float, metavar="σ", help="the noise, √(2D), for speeds beside the potential"
    )
    add("--localisation-noise", type=float, metavar="S", help="the sd of a position's error")


def _add_input(command: argparse.ArgumentParser, files: str = "+") -> None:
    add = command.add_argument
    add("files", nargs=files, metavar="FILE", help="a file for each trajectory, frame or animal")
    add("--dt", type=float, metavar="S", help="the time between frames")
    add("--box", type=float, nargs="+", metavar="L", help="the periods; 0 for an open axis")
    add("--columns", metavar="id=..,frame=..,x=..,y=..", help="names, or positions from 0")
    add("--keypoint", metavar="PART", help="the body part to follow (default: the centroid)")
    add("--axes", metavar="particle,frame,coordinate", help="what the axes of an array are")
    add("--dates", choices=("dmy", "mdy", "ymd"), help="their order, if the file leaves a doubt")


def _add_units(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("units").add_argument
    add(
        "--scale",
        type=_numbers,
        metavar="SX [SY SZ]",
        help="the size of a pixel in the unit of length, or that along each axis",
    )
    add("--length-unit", metavar="NAME", help="such as um (default: as the file states)")
    add("--time-unit", metavar="NAME", help="that of --dt or of the file's times, such as s")
    add("--temperature", type=float, metavar="K", help="in kelvin, for forces in pN")


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split()]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None


def _with_scales_joined(words: list[str]) -> list[str]:
    """The numbers after --scale as one word. argparse would take a file for one more."""
    if "--scale" not in words:
        return words
    at = words.index("--scale") + 1
    numbers = list(takewhile(re.compile(r"[\d.]+(e[-+]?\d+)?", re.I).fullmatch, words[at:]))
    return [*words[:at], " ".join(numbers), *words[at + len(numbers) :]] if numbers else words


def _read(options: argparse.Namespace, need_dt: bool = True) -> "Trajectories | Densities":
    from pairlearn.readers.reading import read_data
    from pairlearn.readers.shared.options import Options

    how = Options.of(options.columns, options.keypoint, options.axes, options.dates)
    return read_data(options.files, options.dt, options.box, how, need_dt)


def _say(text: str, stream: TextIO | None = None) -> None:
    """One line. Names from the user's file must not steer the terminal."""
    print("".join(c if c.isprintable() else repr(c)[1:-1] for c in text), file=stream, flush=True)


def _fail(message: str) -> int:
    _say(f"pairlearn: error: {message}", sys.stderr)
    return 2


def _check_is_folder(out: Path) -> None:
    from pairlearn.model.checks import InputError

    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: --out must name a folder, and this is a file")


def _name_of(files: Sequence[str]) -> str:
    """What a page calls the data in these files."""
    others = len(files) - 1
    return Path(files[0]).name + (f" and {others} more" if others else "")


def _model_options(options: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(options, name) for name in _MODEL_OPTIONS}


def _fit(options: argparse.Namespace) -> None:
    from pairlearn.ahead import compiling_ahead
    from pairlearn.outputs.fits import check_folder
    from pairlearn.runtime.patterns import expanded

    _check_is_folder(options.out)
    options.files = expanded(options.files)
    check_folder(options.out, options.terms, options.files)
    with compiling_ahead() as show:
        show(data := _read(options))
        _fit_data(data, options)


def _fit_data(data: "Trajectories | Densities", options: argparse.Namespace) -> None:
    from pairlearn.fitting import learn
    from pairlearn.model.checks import InputError

    for note in data.notes:
        _say(note)
    source = _name_of(options.files)
    try:
        estimate = learn(data, **_model_options(options), types=options.types)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    for note in estimate.notes[len(data.notes) :]:
        _say(note)
    sigma = f"{estimate.sigma:.4g} {estimate.units.of(1, 0.5 - estimate.order)}".strip()
    count, what = (estimate.tracks, "track") if estimate.tracks else (estimate.rows, "position")
    if not estimate.counts_particles:
        what = "cell"
    frames = f"{estimate.frames} frame{'s' * (estimate.frames != 1)}"
    noise = f"; sigma = {sigma}" * estimate.has_speeds
    _say(f"{count} {what}{'s' * (count != 1)} in {frames}{noise}.")
    _say(f"Order {estimate.order}; terms: {', '.join(estimate.terms)}.")
    for warning in estimate.warnings:
        _say(f"warning: {warning.code}: {warning.message}", sys.stderr)
    _report(estimate, source, options)


def _report(estimate: "Estimate", source: str, options: argparse.Namespace) -> None:
    from pairlearn.report.contents import Contents
    from pairlearn.report.finding import finding, verdict
    from pairlearn.report.folder import write_folder
    from pairlearn.runtime.threads import one_blas_thread

    contents = Contents(estimate)
    with one_blas_thread():
        write_folder(contents, options.out, source, options.command, options.files)
    _say(finding(contents))
    _say(verdict(estimate))
    _say(f"Wrote {options.out / 'report.html'} and the files beside it.")


def _compare(options: argparse.Namespace) -> None:
    from pairlearn.comparing import Settings, compare_shares, in_order, shares_of
    from pairlearn.comparison.page import write_comparison
    from pairlearn.model.checks import InputError
    from pairlearn.outputs.comparisons import check_comparison
    from pairlearn.readers.samples import read_samples
    from pairlearn.runtime.patterns import expanded
    from pairlearn.runtime.threads import one_blas_thread
    from pairlearn.sheets import kept_on_disk

    _check_is_folder(options.out)
    if bool(options.files) == bool(options.samples):
        raise InputError("give either files that name the conditions, or a sheet with --samples")
    settings = Settings.of(_model_options(options))
    if options.samples:
        samples = read_samples(options.samples)
        source, inputs = options.samples.name, [options.samples, *(one.file for one in samples)]
        names = in_order(list(dict.fromkeys(one.condition for one in samples)), options.reference)
        check_comparison(options.out, names, inputs)
        reading = {name: getattr(options, name) for name in _READING_OPTIONS}
        with kept_on_disk(samples, reading, settings.calibration) as shares:
            comparison = compare_shares(shares, options.reference, settings)
    else:
        options.files = inputs = expanded(options.files)
        source = _name_of(options.files)
        check_comparison(options.out, [], inputs)
        data = _read(options)
        for note in data.notes:
            _say(note)
        shares = shares_of(data, settings.calibration)
        check_comparison(options.out, in_order(list(shares), options.reference), inputs)
        comparison = compare_shares(shares, options.reference, settings)
    for name, estimate in comparison.estimates.items():
        for warning in estimate.warnings:
            _say(f"warning: {name}: {warning.code}: {warning.message}", sys.stderr)
    with one_blas_thread():
        write_comparison(comparison, options.out, source, options.command, inputs)
    for paragraph in (*comparison._findings, comparison._verdict):
        _say(paragraph)
    _say(f"Wrote {options.out / 'report.html'} and the files beside it.")


def _export(options: argparse.Namespace) -> None:
    from pairlearn.estimate import load
    from pairlearn.outputs.guard import check
    from pairlearn.outputs.kinds import EXPORT
    from pairlearn.report.export import export

    saved = options.source / "kernel.npz" if options.source.is_dir() else options.source
    check(EXPORT, [options.out], [saved])
    for line in export(load(saved), options.out, options.format, options.kT, options.units):
        _say(line)
    _say(f"Wrote {options.out}.")


def _inspect(options: argparse.Namespace) -> None:
    from pairlearn.model.densities import Densities
    from pairlearn.outputs.guard import check
    from pairlearn.outputs.kinds import INSPECTION
    from pairlearn.report.inspection import inspect
    from pairlearn.runtime.patterns import expanded

    options.files = expanded(options.files)
    options.out = options.out or Path(f"{Path(options.files[0]).name}.tracks.png")
    if options.out.suffix.lower() not in (".png", ".pdf", ".svg"):
        options.out /= "tracks.png"
    check(INSPECTION, [options.out], options.files)
    data = _read(options, need_dt=False)
    # A film is its own picture, so it is only described.
    for line in data.notes if isinstance(data, Densities) else inspect(data, options.out):
        _say(line)


def _simulate(options: argparse.Namespace) -> None:
    from pairlearn.model.checks import InputError
    from pairlearn.outputs.guard import check
    from pairlearn.outputs.kinds import SIMULATION
    from pairlearn.readers.writing import check_format

    check_format(options.out)
    name = options.source.lower().replace("_", "-")
    if (name := _ALIASES.get(name, name)) in _SYSTEMS:
        check(SIMULATION, [options.out])
        _simulate_system(options, *_SYSTEMS[name])
    elif Path(options.source).exists():
        check(SIMULATION, [options.out], [options.source])
        _simulate_estimate(options)
    else:
        raise InputError(f"{options.source}: no such file, and not one of {', '.join(_SYSTEMS)}")
    _say(f"Wrote {options.out}.")


def _given(value: float | None, default: float) -> float:
    return default if value is None else value


def _simulate_system(
    options: argparse.Namespace, function: str, duration: float, dt: float
) -> None:
    from pairlearn.model import systems
    from pairlearn.outputs.guard import guarded
    from pairlearn.outputs.kinds import SIMULATION
    from pairlearn.readers.writing import write_trajectories
    from pairlearn.simulation.ensemble import simulate

    system = getattr(systems, function)(*[] if options.sigma is None else [options.sigma])
    count, duration = int(_given(options.trajectories, 32)), _given(options.duration, duration)
    data = simulate(system, count, duration, _given(options.dt, dt), options.seed, options.gap)
    with guarded(SIMULATION, options.out) as scratch:
        write_trajectories(scratch, data.positions, data.dt)


def _simulate_estimate(options: argparse.Namespace) -> None:
    import numpy as np

    from pairlearn.estimate import load
    from pairlearn.model.trajectories import measured_with_array
    from pairlearn.outputs.guard import guarded
    from pairlearn.outputs.kinds import SIMULATION
    from pairlearn.readers.writing import check_format, write_trajectories
    from pairlearn.simulating import replay

    estimate = load(options.source)
    dt, count = _given(options.dt, estimate.dt), int(_given(options.trajectories, 1))
    duration, start = _given(options.duration, 500 * dt * max(options.gap, 1)), estimate.start
    check_format(options.out, start.box[0])
    data = replay(estimate, count, duration, dt, options.seed, options.gap, options.sigma)
    types = np.array(estimate.types)[start.kind] if len(estimate.types) > 1 else None
    with guarded(SIMULATION, options.out) as scratch:
        labels = start.box[0], types, estimate.units, measured_with_array(data)
        write_trajectories(scratch, data.positions, data.dt, *labels)
    if start.box.any() and options.out.suffix.lower() == ".csv":
        _say(f"A table holds no box: fit it with --box {' '.join(f'{x:g}' for x in start.box[0])}.")
