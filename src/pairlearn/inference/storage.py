"""Saved estimates: plain arrays in an NPZ file, under a JSON header with the format version.

Every name in a file is written out here or in a term's `stored`, so that renaming a variable of
the program cannot change the format. A file of an older format is converted, one format at a time,
before it is read. docs/fitting.md describes the format.
"""

import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from pairlearn.inference.result import Check, Histograms, Result
from pairlearn.inference.solving.fitted import Fitted, Total
from pairlearn.model.checks import InputError
from pairlearn.model.densities import SolvedFilm
from pairlearn.model.frames import Frames, snapshots
from pairlearn.model.grid import Grid
from pairlearn.model.noise import Swimming, restored_profile
from pairlearn.model.outline import side_of
from pairlearn.model.sizes import Sizing
from pairlearn.model.terms.catalogue import TERMS
from pairlearn.model.terms.term import Term
from pairlearn.runtime.atomic import PathLike, replacing

FORMAT_VERSION = 3
_FRAMES = ("positions", "kind", "successor", "start", "step", "box")  # the names of an excerpt's
_FILM = ("times", "corner", "sides", "data", "model")
_MEASURED = ("size", "heading", "axis")  # the names of the columns of the start
Header = dict[str, Any]
Arrays = dict[str, Any]


def summary_of(result: Result) -> Header:
    """The content of summary.json, and of a saved estimate's header."""
    swimming = {name: _swimming_entry(own) for name, own in result.swimming_by_type.items()}
    summary = {
        "trajectories": result.trajectories,
        "tracks": result.tracks,
        "frames": result.frames,
        "rows": result.rows,
        "particles": result.particles,
        "seen": result.seen,
        "dim": result.dim,
        "dt": result.dt,
        "sigma_by_type": result.sigma_by_type if result.has_speeds else dict.fromkeys(result.types),
        "step_correlation": result.step_correlation,
        "flow_removed": result.flow_removed,
        "notes": list(result.notes),
        "types": list(result.types),
        "sigma": result.sigma if result.has_speeds else None,
        "localisation_noise": result.localisation_noise,
        "cutoff": result.cutoff,
        "scheme": result.scheme,
        "order": result.order,
        "terms": list(result.terms),
        "held_out_gain": result.held_out,
        "bad_steps": result.bad_steps,
        "stuck_tracks": result.stuck_tracks,
        "swimming": _swimming_entry(result.swimming) if result.swimming else None,
        "swimming_by_type": swimming,
        "length_unit": result.length_unit,
        "time_unit": result.time_unit,
        "temperature": result.temperature,
        "formulas": list(result.formulas),
        "checks": [_check_entry(check) for check in result.checks],
        "warnings": [{"code": check.code, "message": check.message} for check in result.warnings],
    }
    if result.sizing:
        summary["sizes"] = result.sizing.stored()
    if result.turning is not None:
        summary["rotational_diffusion"] = result.turning
    return summary


def _swimming_entry(swimming: Swimming) -> Header:
    return {"speed": swimming.speed, "time": swimming.time}


def _swimming_from(entry: Header) -> Swimming:
    return Swimming(entry["speed"], entry["time"])


def _check_entry(check: Check) -> Header:
    """The outcome of one check of a fit, as a dictionary for the JSON header of a saved file."""
    code, verdict, finding, distances, shift = check
    entry: Header = {"code": code, "verdict": verdict, "finding": finding}
    entry["distances"] = list(distances) if distances else None
    if shift is not None:
        entry["shift"] = shift
    return entry


def _covered_checks(header: dict[str, Any]) -> tuple[str, ...]:
    """The codes of the checks that failed, and that are not among the `header`'s warnings."""
    warned = {warning["code"] for warning in header["warnings"]}
    failed = [check["code"] for check in header["checks"] if check["verdict"] == "failed"]
    return tuple(code for code in failed if code not in warned)


def _check_from(entry: Header) -> Check:
    distances = tuple(entry["distances"]) if entry["distances"] else None
    return Check(entry["code"], entry["verdict"], entry["finding"], distances, entry.get("shift"))


def save(result: Result, path: PathLike) -> None:
    """Write the `result` to an NPZ file in the newest format."""
    start = result.start
    arrays: Arrays = {"start": start.positions, "kind": start.kind, "box": start.box[0]}
    arrays |= _prefixed("start", {"velocities": result.start_velocities})
    arrays |= _prefixed("start", {name: start.columns.get(name) for name in _MEASURED})
    for name, part in result.parts.items():
        arrays |= _prefixed(name, _part_arrays(part))
    if result.beyond:
        arrays |= _prefixed("beyond", _part_arrays(result.beyond))
    if result.profile:
        arrays |= _prefixed("noise", result.profile.stored())
    arrays |= _prefixed("tracks", result.by_track)
    arrays |= _prefixed("replicates", result.by_replicate)
    if result.excerpt:
        arrays |= _prefixed("excerpt", dict(zip(_FRAMES, result.excerpt, strict=True)))
    if result.film:
        arrays |= _prefixed("film", dict(zip(_FILM, result.film, strict=True)))
    if result.start_weight != 1:
        arrays["start.weight"] = result.start_weight
    for name, edges, data, model, caveats, types in result.comparisons:
        own = {"edges": edges, "data": data, "model": model, "caveats": np.array(caveats, str)}
        arrays |= _prefixed("_".join([f"compared.{name}", *map(str, types)]), own)
    write_arrays(path, {"format_version": FORMAT_VERSION, **summary_of(result)}, arrays)


def _part_arrays(part: Fitted) -> Arrays:
    """The arrays of one fitted term. Those that it lacks are None."""
    return part.term.stored() | {
        "coefficients": part.coefficients,
        "centre": part.centre,
        "covariance": part.covariance,
        "tally": part.tally,
        "joint": part.joint,
        "gain": part.log_bayes_factor,
        "score": part.score,
        "information": part.information,
        "departures": part.departures,
        "spread": part.spread,
        "total_centre": part.total.centre if part.total else None,
        "total_covariance": part.total.covariance if part.total else None,
    }


def read_result(path: PathLike) -> Result:
    """Read a file that `save` wrote, in any format so far. Raises InputError if that fails."""
    try:
        header, arrays = read_arrays(path)
        version = header["format_version"]
        if version not in range(1, FORMAT_VERSION + 1):
            raise InputError(f"format {version} is newer than this pairlearn reads; upgrade it")
        if version <= 1:
            header, arrays = _format_1_to_2(header, arrays)
        if version <= 2:
            arrays = _format_2_to_3(arrays)
        return _result_from(header, arrays)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (LookupError, ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(
            f"{path}: not a saved estimate, or damaged; use the kernel.npz that a fit wrote"
        ) from None


def _result_from(header: Header, arrays: Arrays) -> Result:
    """The result that a `header` and `arrays` of the newest format describe."""
    types = tuple(header["types"])
    # Compiled loops check no bounds, so the shapes must be right before they see them.
    types_known = np.isin(arrays["kind"], range(len(types))).all()
    if not types_known or arrays["start"].shape != (*arrays["kind"].shape, *arrays["box"].shape):
        raise ValueError("the arrays do not fit together")
    beyond, noise = _under("beyond", arrays), _under("noise", arrays)
    excerpt, film = _under("excerpt", arrays), _under("film", arrays)
    swimming = header.get("swimming_by_type", {})
    velocities = None
    if header["order"] == 2:
        velocities = arrays["start.velocities"].reshape(arrays["start"].shape)
    sizing = Sizing.restored(header["sizes"]) if "sizes" in header else None
    return Result(
        sigma=_number(header["sigma"]),
        sigma_by_type={name: _number(header["sigma_by_type"][name]) for name in types},
        localisation_noise=header["localisation_noise"],
        step_correlation=header["step_correlation"],
        scheme=header["scheme"],
        types=types,
        checks=tuple(map(_check_from, header["checks"])),
        covered_checks=_covered_checks(header),
        notes=tuple(header["notes"]),
        dim=header["dim"],
        dt=header["dt"],
        particles=header["particles"],
        seen=header.get("seen", 1.0),
        trajectories=header["trajectories"],
        tracks=header["tracks"],
        frames=header["frames"],
        rows=header["rows"],
        flow_removed=header["flow_removed"],
        parts={
            name: _part_from(name, _under(name, arrays), len(types)) for name in header["terms"]
        },
        by_track=_under("tracks", arrays),
        by_replicate=_under("replicates", arrays),
        beyond=_part_from("pair", beyond, len(types)) if beyond else None,
        start=_start_from(arrays, sizing),
        sizing=sizing,
        turning=header.get("rotational_diffusion"),
        order=header["order"],
        swimming=_swimming_from(header["swimming"]) if header["swimming"] else None,
        swimming_by_type={name: _swimming_from(entry) for name, entry in swimming.items()},
        bad_steps=header["bad_steps"],
        stuck_tracks=header["stuck_tracks"],
        held_out=header["held_out_gain"],
        length_unit=header["length_unit"],
        time_unit=header["time_unit"],
        temperature=header.get("temperature"),
        formulas=tuple(header.get("formulas", ())),
        profile=restored_profile(noise) if noise else None,
        start_velocities=velocities,
        comparisons=_comparisons_from(_under("compared", arrays)),
        excerpt=Frames(*(excerpt[key] for key in _FRAMES)) if excerpt else None,
        film=SolvedFilm(*(film[key] for key in _FILM)) if film else None,
        start_weight=float(arrays.get("start.weight", 1.0)),
    )


def _start_from(arrays: Arrays, sizing: Sizing | None) -> Frames:
    """The frame from which simulations start, with any measured columns and the law `sizing`."""
    start = snapshots(arrays["start"][None], arrays["kind"], arrays["box"])
    own = _under("start", arrays)
    measured = {name: own[name].reshape(start.n_rows) for name in _MEASURED if name in own}
    start = start.with_columns(**measured)
    return sizing.applied_to(start) if sizing else start


def _comparisons_from(arrays: Arrays) -> tuple[Histograms, ...]:
    """The comparisons whose `arrays` are named NAME.edges, NAME.data, NAME.model and NAME.caveats.

    The NAME of a curve for certain types ends with their indices, as in "g(r)_0_1". Earlier
    versions saved no caveats and scaled g(r) differently, which is itself a caveat.
    """
    comparisons = []
    for key in dict.fromkeys(key.rpartition(".")[0] for key in arrays):
        own = _under(key, arrays)
        name, *types = key.split("_")
        caveats = tuple(map(str, own.get("caveats", ["earlier version"])))
        curve = Histograms(name, own["edges"], own["data"], own["model"], caveats)
        comparisons.append(curve._replace(types=tuple(map(int, types))))
    return tuple(comparisons)


def _number(value: float | None) -> float:
    """JSON has no NaN, so a header holds null in its place."""
    return np.nan if value is None else value


def _prefixed(prefix: str, arrays: Arrays) -> Arrays:
    """The `arrays` that are not None, with each name turned into PREFIX.name."""
    return {f"{prefix}.{key}": value for key, value in arrays.items() if value is not None}


def _under(prefix: str, arrays: Arrays) -> Arrays:
    """The inverse of `_prefixed`: the `arrays` named PREFIX.name, each under its plain name."""
    start = f"{prefix}."
    return {key.removeprefix(start): arrays[key] for key in arrays if key.startswith(start)}


def _part_from(name: str, arrays: Arrays, types: int) -> Fitted:
    """Rebuild the fitted term of this `name` from its saved `arrays`, for so many particle `types`.

    Raises InputError if the term is unknown, and ValueError if the arrays have the wrong shapes.
    """
    term_class = TERMS.get(name) or Term.known.get(name)
    if term_class is None:
        raise InputError(f"it has a term {name!r}, which this pairlearn does not know")
    term = term_class.restored(arrays)
    coefficients = arrays["coefficients"].astype(float)
    centre = arrays["centre"].astype(float)
    covariance = arrays["covariance"].astype(float)
    if not (
        coefficients.shape == centre.shape == (types, term.size)
        and covariance.shape == (types, term.size, term.size)
        and getattr(term, "types", types) == types
    ):
        raise ValueError("the arrays do not fit together")
    return Fitted(
        term,
        coefficients=coefficients,
        centre=centre,
        covariance=covariance,
        tally=arrays["tally"],
        log_bayes_factor=float(arrays["gain"]),
        score=arrays.get("score"),
        information=arrays.get("information"),
        joint=bool(arrays["joint"]),
        departures=arrays.get("departures"),
        spread=arrays.get("spread"),
        total=Total(arrays["total_centre"], arrays["total_covariance"]) if term.completes else None,
    )


def _format_1_to_2(header: Header, arrays: Arrays) -> tuple[Header, Arrays]:
    """Convert the header and the arrays of a saved estimate from file format 1 to format 2.

    Format 1 held the pair force alone, as Legendre polynomials on intervals, with no covariance
    between the intervals. Its warnings become failed checks, and newer entries get defaults.
    """
    types, _, _, powers = arrays["coefficients"].shape
    blocks = arrays["covariance"].reshape(types, -1, powers, powers)
    pair = {
        "edges": arrays["edges"],
        "types": types,
        "degree": powers - 1,
        "coefficients": arrays["coefficients"].reshape(types, -1),
        "centre": arrays["centre"].reshape(types, -1),
        "covariance": np.array([block_diag(*one) for one in blocks]),
        "tally": arrays["pairs"][..., None],
        "joint": False,
        "gain": 0.0,
    }
    failed = [
        {"code": entry["code"], "verdict": "failed", "finding": entry["message"], "distances": None}
        for entry in header["warnings"]
    ]
    added = {"order": 1, "terms": ["pair"], "checks": failed, "held_out_gain": {}}
    added |= dict.fromkeys(("bad_steps", "stuck_tracks"), 0)
    added |= dict.fromkeys(("swimming", "length_unit", "time_unit"))
    return header | added, arrays | _prefixed("pair", pair)


def _format_2_to_3(arrays: Arrays) -> Arrays:
    """Convert the arrays of a saved estimate from file format 2 to format 3.

    Only an external field differs, and what format 2 implied is written out: the field was not a
    gradient, its wall had sharp corners, and the grid of its table followed from its own grid.
    """
    field = _under("field", arrays)
    if not field:
        return arrays
    table_grid = Grid.restored(field)
    if table_grid.dim > 1:
        table_grid = table_grid.with_intervals(2 * (len(table_grid.knots[0]) - 1))
    added = {f"table_{key}": value for key, value in table_grid.stored().items()}
    added["is_gradient"] = False
    if "normals" in field:
        added |= {"sides": side_of(field["normals"]), "softening": 0.0}
    return arrays | _prefixed("field", added)


def write_arrays(path: PathLike, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    """Write an NPZ file with a JSON `header`. The file appears only once it is complete."""
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, header=json.dumps(header, allow_nan=False), **arrays)


def read_arrays(path: PathLike) -> tuple[Header, Arrays]:
    """The header and the arrays of a file from `write_arrays`. Pickled objects are refused."""
    with Path(path).open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as stored:
        arrays = dict(stored)
    return json.loads(str(arrays.pop("header"))), arrays
