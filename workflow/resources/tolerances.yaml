# Relative tolerances for `verify`, by "run/file: column". The first pattern that matches counts.

# Jumps in a raw kernel, and runs that blow up, amplify the last bit over the long window.
"*sensitivity.csv: *late": 0.1
# So do a million steps of Lennard-Jones. The scorecard's other rows are checked in their own tables.
"paper/data/lennard_jones/lengths.csv: *error": 0.1
"paper/data/lennard_jones/autocorrelation.csv: *": 0.1
"paper/data/lennard_jones/rates.csv: *": 0.1
"paper/scorecard.csv: *": 0.1
"*": 1.0e-6
