"""Restarts and boxes that change, alike in every simulator's format."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose
from readers.samples import refusal, said, walks

import pairlearn as pl

RUN, OTHER = walks(20, 12, 3), walks(20, 12, 3, seed=1)
STEPS = 10 * np.arange(20)


def dump(path, positions, steps, boxes, columns="x y z"):
    with path.open("w") as file:
        for frame, step, box in zip(positions, steps, boxes, strict=True):
            file.write(f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(frame)}\n")
            file.write("ITEM: BOX BOUNDS pp pp pp\n" + "".join(f"0 {side}\n" for side in box))
            file.write(f"ITEM: ATOMS id {columns}\n")
            file.writelines(f"{n} {x} {y} {z}\n" for n, (x, y, z) in enumerate(frame))


def xyz(path, positions, steps, boxes):
    with path.open("w") as file:
        for frame, step, box in zip(positions, steps, boxes, strict=True):
            file.write(f'{len(frame)}\nstep={step} note="time=3" Lattice={np.diag(box).tolist()}\n')
            file.writelines(f"A {x} {y} {z}\n" for x, y, z in frame)


def gsd(path, positions, steps, boxes):
    hoomd = pytest.importorskip("gsd.hoomd")
    with hoomd.open(path, "w") as file:
        for points, step, box in zip(positions, steps, boxes, strict=True):
            frame = hoomd.Frame()
            frame.configuration.step, frame.configuration.box = step, [*box, 0, 0, 0]
            frame.particles.N, frame.particles.position = len(points), points
            file.append(frame)


def h5md(path, positions, steps, boxes):
    with pytest.importorskip("h5py").File(path, "w") as file:
        for name, value in (("position", positions), ("box/edges", boxes)):
            file.create_group(f"particles/all/{name}").update(value=value, step=steps)


def gromacs(kind, path, positions, steps, boxes):
    with getattr(pytest.importorskip("mdtraj.formats"), kind)(str(path), "w") as file:
        cells = (boxes[:, None] * np.eye(3)).astype("f4")
        file.write(positions.astype("f4"), (steps / 100).astype("f4"), steps.astype("i4"), cells)


def xtc(*arguments):
    gromacs("XTCTrajectoryFile", *arguments)


def trr(*arguments):
    gromacs("TRRTrajectoryFile", *arguments)


@pytest.fixture(params=[dump, xyz, gsd, h5md, xtc, trr])
def read(request, tmp_path):
    def read(positions, steps, boxes=40.0):
        positions, steps = np.concatenate(positions), np.concatenate(steps)
        request.param(tmp_path / "run", positions, steps, boxes * np.ones((len(steps), 3)))
        return pl.read(tmp_path / "run", 1)

    return read


def assert_positions(data, expected):
    assert_allclose(data.positions, expected, atol=1e-3)  # XTC's precision


def test_a_frame_written_twice(read):
    assert_positions(read([RUN[:8], RUN[7:]], [STEPS[:8], STEPS[7:]]), [RUN])
    assert_positions(read([RUN.repeat(2, axis=0)], [STEPS.repeat(2)]), [RUN])


def test_a_restart_from_a_checkpoint_replaces_what_followed_it(read):
    data = read([RUN[:8], OTHER[8:12], RUN[7:]], [STEPS[:12], STEPS[7:]])
    assert_positions(data, [RUN])
    assert "Skipped 5 frames" in said(data)


def test_runs_one_after_another(read):
    same_start = OTHER - OTHER[0] + RUN[0]
    assert_positions(read([RUN, OTHER, RUN], [STEPS] * 3), [RUN, OTHER, RUN])
    assert_positions(read([RUN, same_start], [STEPS] * 2), [RUN, same_start])


def test_minimisations(read):
    assert_positions(read([OTHER[:4], RUN], [[0, 10, 20, 27], STEPS + 30]), [RUN])
    assert_positions(read([OTHER[:4], RUN], [[0, 10, 20, 27], STEPS]), [RUN])
    assert_positions(read([RUN, OTHER[:1]], [STEPS, [194]]), [RUN])
    assert_positions(read([RUN, OTHER[:1], OTHER], [STEPS, [194], STEPS + 200]), [RUN, OTHER])


def test_steps_that_were_never_set(read):
    assert_positions(read([RUN], [0 * STEPS]), [RUN])


def test_a_change_in_how_often_frames_are_written(read):
    step = read([RUN], [STEPS[:14], 130 + 20 * np.arange(1, 7)]).frames.step
    assert step[step > 0].tolist() == [1] * 13 + [2] * 6


def test_a_box_that_changes(read):
    boxes = np.linspace([40, 41, 42], [44, 43, 42], 20)
    data = read([RUN], [STEPS], boxes)
    assert_allclose(data.frames.box, boxes, rtol=1e-6)
    assert_positions(data, [RUN])


def test_distant_images_do_not_move_with_the_box(tmp_path):
    boxes = 40 + np.random.default_rng(0).normal(0, 0.1, (20, 3))
    images = np.random.default_rng(1).integers(-30, 30, (12, 3))
    dump(tmp_path / "run", RUN + images * boxes[:, None], STEPS, boxes, "xu yu zu")
    steps = pl.read(tmp_path / "run", 1).frames.increments()[:-12]
    assert np.abs(steps - np.diff(RUN, axis=0).reshape(-1, 3)).max() < 0.5


def test_gromacs_states_its_times_and_units(tmp_path):
    xtc(tmp_path / "run", RUN, STEPS + 10**6, np.full((20, 3), 40))
    data = pl.read(tmp_path / "run")
    assert (data.dt, data.length_unit, data.time_unit) == (pytest.approx(0.1), "nm", "ps")
    (tmp_path / "run").write_bytes((tmp_path / "run").read_bytes()[:-30])
    assert "truncated" in refusal(tmp_path / "run")


@pytest.mark.parametrize("angle", [90, 60])
def test_dcd(tmp_path, capfd, angle):
    with pytest.importorskip("mdtraj.formats").DCDTrajectoryFile(
        str(tmp_path / "run"), "w"
    ) as file:
        file.write(RUN.astype("f4"), np.full((20, 3), 40, "f4"), np.full((20, 3), angle, "f4"))
    if angle == 90:
        assert pl.read(tmp_path / "run", 1).frames.box[0].tolist() == [40] * 3
    else:
        assert refusal(tmp_path / "run", 1).endswith("--box 0")
    assert_positions(pl.read(tmp_path / "run", 1, box=0), [RUN])
    assert capfd.readouterr() == ("", "")


def test_amber_netcdf(tmp_path):
    from scipy.io import netcdf_file

    with netcdf_file(tmp_path / "run", "w", version=2) as file:
        for name, size in (("frame", None), ("atom", 12), ("spatial", 3)):
            file.createDimension(name, size)
        file.createVariable("coordinates", "f", ("frame", "atom", "spatial"))[:] = RUN
        for name, value in (("cell_lengths", 40), ("cell_angles", 90)):
            file.createVariable(name, "d", ("frame", "spatial"))[:] = np.full((20, 3), value)
    data = pl.read(tmp_path / "run", 1)
    assert_positions(data, [RUN])
    assert data.frames.box[0].tolist() == [40] * 3


def test_trr_frames_that_hold_only_velocities(tmp_path):
    pytest.importorskip("mdtraj")
    with (tmp_path / "run").open("wb") as file:
        for step, vectors in enumerate(RUN.astype(">f4")):
            sizes = (0, vectors.nbytes) if step % 2 else (vectors.nbytes, 0)
            file.write(struct.pack(">3i12s", 1993, 13, 12, b"GMX_trn_file"))
            file.write(struct.pack(">13i2f", 0, 0, 36, 0, 0, 0, 0, *sizes, 0, 12, step, 0, step, 0))
            file.write((40 * np.eye(3)).astype(">f4").tobytes() + vectors.tobytes())
    assert_positions(pl.read(tmp_path / "run"), [RUN[::2]])


def test_a_temperature_is_not_a_clock(tmp_path):
    temperatures = 300 + np.arange(20) % 3
    rows = ["".join(f"A {x} {y} {z}\n" for x, y, z in frame) for frame in RUN]
    for key in "tT":
        frames = (f"12\n{key}={t}\n{text}" for t, text in zip(temperatures, rows, strict=True))
        (tmp_path / "run").write_text("".join(frames))
        assert "no time step" in refusal(tmp_path / "run")


def test_the_time_that_lammps_resets_after_a_minimisation(tmp_path):
    steps = 10 * np.arange(24)
    dump(path := tmp_path / "run", np.concatenate([OTHER[:4], RUN]), steps, np.full((24, 3), 40))
    frames = path.read_text().split("ITEM: TIMESTEP")[1:]
    times = np.where(steps < 40, steps, steps - 37) / 100
    timed = (
        f"ITEM: TIME\n{t}\nITEM: TIMESTEP{text}" for t, text in zip(times, frames, strict=True)
    )
    path.write_text("ITEM: UNITS\nmetal\n" + "".join(timed))
    assert_positions(data := pl.read(path), [RUN])
    assert (data.dt, data.length_unit, data.time_unit) == (0.1, "Å", "ps")
