# Every parameter of the paper, at full size. workflow/schemas/config.yaml describes each key.
run: paper # the folder under results/
seed: 0 # every sample's seed derives from this one and from what the sample is for
trials: 10
threads: 1 # for each computing job. More pay only where the cores outnumber the jobs
default_samples: full # or quick: for the sample sizes that a system leaves out

# A system of your own needs only `model` and `sigmas`: see docs/workflow.md.
systems:
  opinion:
    title: Opinion dynamics
    numbers: { kernel: 2, paths: 3, rates: 4, gaps: 5, parameters: 3, prediction: 4 }
    model:
      kernel: { name: opinion }
      n_particles: 10
      dim: 1
      initial: { uniform: [0, 8] }
      dt: 0.01
      duration: 5
    basis: { degree: 0, constant: 40, span: [0, 10], partition: uniform, tail: 50 }
    sigmas: [0.1, 0.5]
    reference_size: 50000
    showcase: { sizes: [32, 4096], final_time: 50, predictions: 512, sensitivity: 32 }
    sizes: [32, 64, 128, 256, 512, 1024, 2048, 4096]
    long_runs:
      sigma: 0.5
      sizes: [1, 2, 4, 8]
      durations: [100, 200, 400, 800, 1500]
      constant: 4
      span: [0, 10]
      reference_size: 1024
      autocorrelation_size: 32
    gaps:
      curves: { sigma: 0.1, gaps: [11, 20, 35, 50, 70, 100] }
      orders:
        size: 1024
        sigmas: [0.1, 0.2, 0.35, 0.5]
        gaps: [1, 2, 3, 5, 7, 10, 14, 20, 25, 35, 50, 70, 100]
      slope_from: 0.1
    theory:
      coercivity: &coercivity
        size: 1024
        trials: 3
        intervals: [10, 20, 40, 80, 160]
        sigmas: [0.05, 0.1, 0.25, 0.5, 1.0]
        particles: [2, 3, 5, 10, 20]
      split: &split
        size: 1024
        limit_size: 32768
        trials: 4
        gaps: [5, 10, 20, 50, 100]
        gap: 20
        intervals: [20, 40, 80, 160]
      dimensions: &dimensions
        shapes: [[5, 1], [10, 1], [20, 1], [10, 2]]
        sizes: [32, 64, 128, 256, 512, 1024]
        reference_size: 2048
        head: 1 # the guard on the first intervals, in pair-tracks
        trials: 4

  lennard_jones:
    title: Lennard-Jones
    numbers: { kernel: 6, paths: 7, rates: 8, gaps: 9, kernel_parameters: 5, parameters: 6, prediction: 7 }
    model:
      kernel: { name: lennard_jones, p: 8, q: 2, epsilon: 1, r_m: 1, r_trunc: 0.95 }
      n_particles: 10
      dim: 2
      initial: { normal: [0, 1] }
      dt: 0.001
      duration: 0.5
    basis: { degree: 1, constant: 30, partition: uniform, tail: 50 } # up to the largest distance seen
    sigmas: [0.05, 0.25]
    reference_size: 50000
    showcase: { sizes: [128, 1024], final_time: 20, predictions: 256, sensitivity: 32 }
    sizes: [32, 64, 128, 256, 512, 1024, 2048, 4096]
    long_runs:
      sigma: 0.35
      sizes: [1, 2, 4, 8]
      durations: [75, 150, 300, 600, 1200]
      constant: 4
      span: [0, 5]
      reference_size: 256
      autocorrelation_size: 32
    gaps:
      curves: { sigma: 0.05, gaps: [5, 10, 15, 20, 25, 30] }
      orders:
        size: 1024
        sigmas: [0.05, 0.1, 0.25, 0.35]
        gaps: [5, 10, 15, 20, 25, 30, 35, 40, 45]
      slope_from: 0
    theory:
      coercivity: *coercivity
      split: *split
      dimensions:
        <<: *dimensions
        shapes: [[5, 2], [10, 2], [20, 2], [10, 1], [10, 3], [10, 5]]

# Your own files, for the target `datasets`. The options are those of `pairlearn fit`:
#   colloids: { files: [a.csv, b.csv], dt: 0.04, cutoff: 30 }
datasets: {}

# Your own sheets of samples, for the target `comparisons`. A contrast ends with its reference, and the
# other options are those of `pairlearn compare`:
#   salt: { samples: samples.csv, contrasts: [[high, none], [low, none]], dt: 0.04 }
comparisons: {}

# The target `beyond`: our estimator beside the paper's.
beyond:
  sizes: [32, 128, 256, 1024]
  gaps: { size: 1024, gaps: [5, 10, 20, 45, 100] }
  noise: { size: 256, levels: [0.1, 0.25, 0.5, 1.0] } # sd of the error, over sigma sqrt(dt)
  coverage: { trials: 50, sizes: [32, 256, 1024], size: 128, gap: 5, level: 0.5, long_run: 64 }
  peer: { size: 32, gaps: [1, 20], trials: 2, intervals: [16, 32] }
  other_kernels:
    sigma: 0.3
    sizes: [32, 256]
    substeps: 10 # between two observations
    model: { n_particles: 10, dim: 2, initial: { normal: [0, 1] }, dt: 0.002, duration: 1 }
    basis: { degree: 1, constant: 30 }
    formulas:
      smooth: 2 / (1 + r**2)**1.5
      stepped: where(r < 0.8, -2, where(r < 2, 1, 0))
      oscillating: 2 * cos(5 * r) / (1 + r**2)
      steep: 1 / (1 + r**4) - 1 / (0.01 + r**8)
      zero: "0"

# The target `million`: one fit, split over jobs.
million: { system: opinion, sigma: 0.1, sizes: [15625, 62500, 250000, 1000000], shares: 8 }

# The target `laboratory`: experiments as they really are. docs/laboratory.md describes the worlds.
laboratory:
  force: -14 * exp(-(r / 0.8)**2) + exp(-((r - 1.6) / 0.6)**2) # the drift that a neighbour gives
  seeds: 10
  length: 1.0 # of each film, as a part of its full length
  worlds:
    [plain, trap, dish, large, shear, stuck, gradient, lone_pairs, dimers, long_range, coupled, sizes,
     dipoles, swimmers, inertia, school, trap_lammps, dish_lammps, inertia_lammps]
  peer: { length: 1.0, cases: [trap, inertia, school] }
  orders: { sizes: [16, 32, 64, 128, 256, 512], trials: 4 }
  laws: 12 # fits for each law of the catalogue
  law_worlds: 128 # random worlds that follow a law of the catalogue

# The target `random_laboratory`: so many `worlds` inside the model and so many `outside` it, numbered from
# `first`, with a job for each share. Develop on the batch `practice`: it shares no world with `reported`.
# Once you have learned from a reported world, move `first` on. `length` is a factor on each film's frames.
random_laboratory: { worlds: 120, outside: 102, first: 3000, shares: 24, batch: reported, length: 1.0 }

# The target `replicates`: simulated studies of two conditions, with so many `films` in each, and a job for each
# share. A spread is the relative sd of the force's strength between films, and a change is a factor on the
# treated films' potential. Develop on the batch `practice`: it shares no study with `reported`.
replicates:
  batch: reported
  shares: 24
  no_difference: { studies: 216, films: [3, 6, 12], spreads: [0, 0.1, 0.2, 0.3], particles: 30, frames: 400 }
  power: { studies: 160, changes: { strength: 1.6, depth: 1.8 }, frames: [600, 100], films: [3, 6], particles: 40, spread: 0.2 }

# The target `snapshots`: positions without labels. docs/snapshots.md describes each part.
snapshots:
  random: { worlds: 60, single: 30, first: 1000, shares: 10, batch: reported, frames: 200, crowd: 2000 }
  fluids:
    { seeds: 3, cells: 5, frames: 100, densities: [0.5, 0.8], insertions: [20000, 200000], iterations: 20,
      positions: [1000000, 10000000] }
  evolving: { seeds: 3, runs: 64, ensemble: 2000, gaps: [0.001, 0.01, 0.1] }

# The target `bearing`: `seeds` films of each world, and a benchmark with so many `cells`.
bearing: { seeds: 5, length: 1.0, cells: 1000 }

# The target `mixtures`: so many `mixed` worlds of at least so many `frames`, and random worlds of a `single`
# kind; and the mixtures of Messenger et al., with so many `cells`.
mixtures:
  random: { mixed: 24, frames: 1000, single: 100, first: 5000, length: 1.0, shares: 12, batch: reported }
  cells: 500

# The target `measured`: so many `trials` of each world with measured sizes or headings, in films of these `frames`.
measured: { trials: 3, batch: reported, frames: { sizes: 2000, headings: 4000 } }

# The target `partial`. In `labelled`, random worlds are seen in these `fractions`, with so many `positions`
# each. In `fractions`, the paper's systems are. The other keys are for densities: their `worlds` are counted
# in one and in two dimensions, and Lang and Lu's examples are solved on a grid that is `refinement` times finer.
partial:
  labelled: { worlds: 16, first: 4000, batch: reported, particles: 150, positions: 120000, fractions: [0.9, 0.5, 0.25] }
  fractions: { systems: [opinion, lennard_jones], runs: 256, trials: 2 }
  random: { worlds: [90, 24], first: 2000, batch: reported }
  sizes: { systems: [opinion, lennard_jones], particles: [1000, 10000, 100000, 1000000], frames: 51, trials: 2 }
  refinement: 10
  costs: { cells: 256, frames: 100, particles: 1000000, crowd_frames: 50 }

# The target `benchmark`. `release` is the commit that this one is timed beside.
benchmark:
  { size: 1024, small_size: 32, repeats: 9, rows: 1000000, crowd: [10000, 200], neighbours: 1000,
    release: ca0d7fe }
