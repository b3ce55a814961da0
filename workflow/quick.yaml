# Laid over config.yaml: smaller samples, the same outputs.
run: quick
trials: 3
threads: 1
default_samples: quick

systems:
  opinion:
    reference_size: 512
    showcase: { sizes: [32, 128], predictions: 32, sensitivity: 8 }
    sizes: &sizes [32, 64, 128, 256]
    long_runs: { sizes: [1, 4], durations: [25, 50, 100], reference_size: 32, autocorrelation_size: 8 }
    gaps:
      curves: { gaps: [11, 35, 100] }
      orders: { size: 128, sigmas: [0.1, 0.5], gaps: [1, 10, 35, 100] }
    theory:
      coercivity: &coercivity
        { size: 64, trials: 2, intervals: [10, 20, 40], sigmas: [0.1, 0.25, 0.5], particles: [2, 5, 10] }
      split: &split { size: 64, limit_size: 1024, trials: 2, gaps: [10, 50], intervals: [20, 80] }
      dimensions: { shapes: [[5, 1], [10, 1]], sizes: [32, 64, 128], reference_size: 128, trials: 2 }
  lennard_jones:
    reference_size: 512
    showcase: { sizes: [32, 128], predictions: 32, sensitivity: 8 }
    sizes: *sizes
    long_runs: { sizes: [1, 4], durations: [5, 10, 20], reference_size: 32, autocorrelation_size: 8 }
    gaps:
      curves: { gaps: [5, 15, 30] }
      orders: { size: 128, sigmas: [0.05, 0.25], gaps: [5, 15, 30, 45] }
    theory:
      coercivity: *coercivity
      split: *split
      dimensions: { shapes: [[5, 2], [10, 2]], sizes: [32, 64, 128], reference_size: 128, trials: 2 }

beyond:
  sizes: [32, 64]
  gaps: { size: 64, gaps: [10, 45] }
  noise: { size: 32, levels: [0.25, 1.0] }
  coverage: { trials: 2, sizes: [32], size: 32, long_run: 8 }
  peer: { size: 4, gaps: [20], trials: 2, intervals: [12] }
  other_kernels: { sizes: [32], substeps: 2 }

million: { sizes: [512, 2048], shares: 2 }

laboratory:
  seeds: 2
  length: 0.1
  laws: 1
  law_worlds: 2
  peer: { cases: [clean] }
  orders: { sizes: [8, 16], trials: 2 }

random_laboratory: { worlds: 3, outside: 2, shares: 2, batch: practice, length: 0.1 }

replicates:
  batch: practice
  shares: 2
  no_difference: { studies: 4, films: [3, 6], spreads: [0, 0.2], particles: 20, frames: 100 }
  power: { studies: 4, frames: [100], films: [3], particles: 20 }

snapshots:
  random: { worlds: 2, single: 1, shares: 1, batch: practice, frames: 20, crowd: 300 }
  fluids: { seeds: 1, cells: 4, frames: 20, insertions: [2000, 20000], iterations: 2, positions: [20000] }
  evolving: { seeds: 1, runs: 8, ensemble: 100, gaps: [0.01] }

bearing: { seeds: 1, length: 0.1, cells: 100 }

mixtures:
  random: { mixed: 1, frames: 200, single: 1, length: 0.1, shares: 1, batch: practice }
  cells: 60

measured: { trials: 1, batch: practice, frames: { sizes: 100, headings: 150 } }

partial:
  labelled: { worlds: 1, batch: practice, particles: 40, positions: 8000, fractions: [0.5] }
  fractions: { runs: 8, trials: 1 }
  random: { worlds: [2, 1], batch: practice }
  sizes: { particles: [1000, 3000], frames: 16, trials: 1 }
  refinement: 3
  costs: { cells: 96, frames: 16, particles: 8000, crowd_frames: 16 }

benchmark: { size: 64, small_size: 4, repeats: 1, rows: 20000, crowd: [500, 20], neighbours: 200 }
