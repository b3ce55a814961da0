"""The `pairlearn` command. Imports wait until they are needed, so `--help` is immediate."""

import argparse
import atexit
import gc
import io
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

from pairlearn import __version__

# Each system's function, T and dt.
_SYSTEMS = {
    "opinion": ("opinion_dynamics", 5.0, 0.01),
    "lennard-jones": ("lennard_jones", 0.5, 0.001),
}
_ALIASES = {"opinion-dynamics": "opinion"}


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    if arguments is None:
        # The process is ours, and short. Collecting during the imports and at exit only slows it.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    from pairlearn.model.checks import DivergenceError, InputError
    from pairlearn.runtime.progress import showing_progress

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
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

    fit = commands.add_parser("fit", help="learn a kernel, and write its table, figure and report")
    fit.set_defaults(run=_fit)
    fit.add_argument(
        "files", nargs="+", metavar="FILE", help="tracks; each file is an independent trajectory"
    )
    fit.add_argument(
        "--out", required=True, type=Path, metavar="DIR", help="the folder for the results"
    )
    fit.add_argument("--dt", type=float, metavar="S", help="the time between frames")
    fit.add_argument(
        "--box", type=float, nargs="+", metavar="L", help="the periods; 0 for an open axis"
    )
    fit.add_argument(
        "--cutoff", type=float, metavar="R", help="the force's range (default: from the data)"
    )
    fit.add_argument(
        "--columns", metavar="id=..,frame=..,x=..,y=..", help="names, or positions from 0"
    )
    schemes = ("auto", "euler", "trapezoid", "lagged")
    fit.add_argument(
        "--scheme", choices=schemes, default="auto", help="default: from the residuals"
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


def _say(text: str, stream: TextIO | None = None) -> None:
    """One line. Names from the user's file must not steer the terminal."""
    print("".join(c if c.isprintable() else repr(c)[1:-1] for c in text), file=stream, flush=True)


def _fail(message: str) -> int:
    _say(f"pairlearn: error: {message}", sys.stderr)
    return 2


def _fit(options: argparse.Namespace) -> None:
    from pairlearn.fitting import learn
    from pairlearn.model.checks import InputError
    from pairlearn.readers.reading import read

    if options.out.exists() and not options.out.is_dir():
        raise InputError(f"{options.out}: --out must name a folder, and this is a file")
    data = read(options.files, options.dt, box=options.box, columns=options.columns)
    for note in data.notes:
        _say(note)
    others = len(options.files) - 1
    source = Path(options.files[0]).name + (f" and {others} more" if others else "")
    try:
        estimate = learn(data, scheme=options.scheme, cutoff=options.cutoff)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    for note in estimate.notes[len(data.notes) :]:
        _say(note)
    _say(f"{estimate.tracks} tracks in {estimate.frames} frames; sigma = {estimate.sigma:.4g}.")
    for warning in estimate.warnings:
        _say(f"warning: {warning.code}: {warning.message}", sys.stderr)
    estimate.report(options.out, source)
    _say(f"Wrote {options.out / 'report.html'} and the files beside it.")


def _simulate(options: argparse.Namespace) -> None:
    from pairlearn.model.checks import InputError
    from pairlearn.readers.writing import check_format

    check_format(options.out)
    name = options.source.lower().replace("_", "-")
    if (name := _ALIASES.get(name, name)) in _SYSTEMS:
        _simulate_system(options, *_SYSTEMS[name])
    elif Path(options.source).exists():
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
    from pairlearn.readers.writing import write_trajectories
    from pairlearn.simulation.ensemble import simulate

    system = getattr(systems, function)(*[] if options.sigma is None else [options.sigma])
    count, duration = int(_given(options.trajectories, 32)), _given(options.duration, duration)
    data = simulate(system, count, duration, _given(options.dt, dt), options.seed, options.gap)
    write_trajectories(options.out, data.positions, data.dt)


def _simulate_estimate(options: argparse.Namespace) -> None:
    import numpy as np

    from pairlearn.estimate import load
    from pairlearn.readers.writing import write_trajectories
    from pairlearn.simulating import replay

    estimate = load(options.source)
    dt, count = _given(options.dt, estimate.dt), int(_given(options.trajectories, 1))
    duration, start = _given(options.duration, 500 * dt * max(options.gap, 1)), estimate.start
    data = replay(estimate, count, duration, dt, options.seed, options.gap, options.sigma)
    types = np.array(estimate.types)[start.kind] if len(estimate.types) > 1 else None
    write_trajectories(options.out, data.positions, data.dt, start.box[0], types)
    if start.box.any() and options.out.suffix.lower() == ".csv":
        _say(f"A table holds no box: fit it with --box {' '.join(f'{x:g}' for x in start.box[0])}.")
