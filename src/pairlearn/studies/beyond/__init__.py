"""The default estimator beside the paper's, a peer's, and LAMMPS's own table."""
