"""Common formats that are not read. Each is named, with a way to convert it."""

import re

from pairlearn.model.checks import InputError

_FIND_PARTICLES = "locate the particles first, as with trackpy or TrackMate, and save them as CSV"
_DUMP = "save it with 'write_dump all custom out.dump id type x y z' (and mol, for molecules)"
_AS_CSV = "convert it with {}.to_csv('table.csv')"

# How a file begins, what it is, and what to do.
_FORMATS = (
    (
        rb"(?s).{0,2000}^\s*\d+ +atoms\b.*^\s*\S+ +\S+ +xlo +xhi",
        "a LAMMPS data file",
        f"load it with read_data, and {_DUMP}",
    ),
    (
        rb"LammpS RestartT",
        "a LAMMPS restart file",
        f"load it with read_restart, and {_DUMP}",
    ),
    (
        rb"(?s).*^data_.*^\s*_(atom_site|cell[._]|entry\.)",
        "a CIF file",
        "save it as PDB or extended XYZ, as with gemmi or ASE",
    ),
    (
        rb"(?s).*^data_.*^\s*loop_\s+_",
        "a STAR file",
        _AS_CSV.format("starfile.read(file, always_dict=True)['particles']"),
    ),
    (rb"(?s).*^@<TRIPOS>", "a MOL2 file", "save it as PDB or XYZ, as with Open Babel"),
    (
        rb"PSF[A-Z ]*\s+\d+ !NTITLE",
        "a PSF topology, which holds no positions",
        "give the trajectory instead",
    ),
    (
        rb"# vtk DataFile|(?s:.{0,200})<VTKFile",
        "a VTK file",
        "open it in ParaView, and save its points as CSV",
    ),
    (
        rb"(?s).{0,500}<(gpx|kml)\b",
        "a GPX or KML file",
        "save it as CSV with longitude, latitude and time, as with GPSBabel",
    ),
    (rb"\0\0\x27\x0a", "a shapefile", _AS_CSV.format("geopandas.read_file(file)")),
    (
        rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]",
        "R's own format (RDS or RData)",
        "load it in R, and save the table with write.csv",
    ),
    (rb"ARROW1|FEA1", "a Feather (Arrow) file", _AS_CSV.format("pandas.read_feather(file)")),
    (rb"SQLite format 3\0", "an SQLite database", "export the table of positions as CSV"),
    (rb"\x89PNG\r\n|\xff\xd8\xff|GIF8[79]a", "an image", _FIND_PARTICLES),
    (rb"\0\0(?s:..)ftyp|RIFF(?s:.{4})AVI |\x1a\x45\xdf\xa3", "a video", _FIND_PARTICLES),
    (
        rb"ZISRAWFILE|\xda\xce\xbe\x0a|(?s:.{208})MAP [\x44\x11]",
        "a microscope's images",
        _FIND_PARTICLES,
    ),
)


def refuse_foreign(start: bytes) -> None:
    for mark, title, cure in _FORMATS:
        if re.match(mark, start, re.MULTILINE):
            raise InputError(f"{title}, which is not read; {cure}")
