$schema: https://json-schema.org/draft/2020-12/schema
description: The configuration of the workflow. A key that is not named here is refused.

$defs:
  count: &count { type: integer, minimum: 1 }
  several: &several { type: integer, minimum: 2 }
  positive: &positive { type: number, exclusiveMinimum: 0 }
  name: &name { type: string, pattern: "^[A-Za-z][A-Za-z0-9_]*$" }
  some_counts: &some_counts { type: array, items: *count, minItems: 1, uniqueItems: true }
  counts: &counts { <<: *some_counts, minItems: 2 }
  sizes: &sizes { <<: *counts, items: *several }
  some_numbers: &some_numbers { type: array, items: *positive, minItems: 1, uniqueItems: true }
  numbers: &numbers { <<: *some_numbers, minItems: 2 }
  couple: &couple { type: array, items: { type: number }, minItems: 2, maxItems: 2 }
  span: &span { <<: *couple, items: { type: number, minimum: 0 } }
  section: &section { type: object, additionalProperties: false }
  condition: &condition { type: [string, number] }

  model: &model
    <<: *section
    required: [kernel, n_particles, dim, initial, dt, duration]
    properties:
      kernel:
        <<: *section
        description: A built-in kernel by `name`, or a NumPy `formula` in r.
        oneOf: [{ required: [name] }, { required: [formula] }]
        properties:
          name: { enum: [opinion, lennard_jones] }
          formula: { type: string }
          p: *positive
          q: *positive
          epsilon: *positive
          r_m: *positive
          r_trunc: *positive
      n_particles: *several
      dim: *count
      initial:
        <<: *section
        description: The law of each coordinate, as [low, high] or [mean, sd].
        minProperties: 1
        maxProperties: 1
        properties: { uniform: *couple, normal: *couple }
      dt: { <<: *positive, description: The step of Euler-Maruyama. }
      duration: { <<: *positive, description: T. }

  basis: &basis
    <<: *section
    description: The arguments of pairlearn.PiecewisePolynomial.
    required: [degree, constant]
    properties:
      degree: { type: integer, minimum: 0, maximum: 10 }
      constant: *positive
      span: *span
      partition: { enum: [uniform, adaptive] }
      tail: { type: number, minimum: 0 }
      head: { type: number, minimum: 0 }

  fit_options: &fit_options # which `datasets` and `comparisons` share
    dt: *positive
    box: { type: [number, array], minimum: 0, items: { type: number, minimum: 0 } }
    columns: { type: [string, object] }
    cutoff: *positive
    scheme: { enum: [auto, euler, trapezoid, lagged, snapshots, density] }
    sigma: *positive
    localisation_noise: { type: number, minimum: 0 }
    seen: { type: number, exclusiveMinimum: 0, maximum: 1 }
    keypoint: { type: string }
    axes: { type: [string, array], items: { type: string }, minItems: 1, uniqueItems: true }
    order: { type: integer, enum: [1, 2] }
    terms: { type: array, items: { enum: [pair, field, alignment, bearing, propulsion, thrust] }, minItems: 1, uniqueItems: true }
    law: { type: array, items: { type: string }, description: Formulas to fit to the pair force. }
    scale: { type: [number, array], exclusiveMinimum: 0, items: *positive, minItems: 1 }
    dates: { enum: [dmy, mdy, ymd] }
    length_unit: { type: string }
    time_unit: { type: string }
    temperature: *positive

  system:
    <<: *section
    description: The other keys have defaults, which docs/workflow.md lists.
    required: [model, sigmas]
    properties:
      title: { type: string }
      numbers:
        <<: *section
        description: The numbers of the system's figures and tables, if they have any.
        properties:
          { kernel: *several, paths: *several, rates: *several, gaps: *several,
            parameters: *count, kernel_parameters: *count, prediction: *count }
      model: *model
      basis: { <<: *basis, required: [] }
      sigmas: { <<: *some_numbers, description: The noise levels of the showcase and the sweep over M. }
      reference_size: { <<: *count, description: The trajectories behind ρ_T. }
      showcase:
        <<: *section
        properties:
          sizes: *some_counts
          final_time: { <<: *positive, description: T_f. }
          predictions: { <<: *count, description: "Each trial predicts M trajectories, or this many." }
          sensitivity: { <<: *count, description: "The same, for the sensitivity table." }
      sizes: { <<: *sizes, description: The values of M in the sweeps. }
      long_runs:
        <<: *section
        properties:
          sigma: *positive
          sizes: *some_counts
          durations: *numbers
          constant: { <<: *positive, description: "C in n, with MT/dt for M." }
          span: *span
          reference_size: *count
          autocorrelation_size: *several
      gaps:
        <<: *section
        description: Gaps are in steps of dt. `curves` run over M, and `orders` over σ at one M.
        properties:
          curves:
            <<: *section
            properties: { sigma: *positive, gaps: *some_counts }
          orders:
            <<: *section
            properties: { size: *count, sigmas: *numbers, gaps: *counts }
          slope_from: { type: number, minimum: 0, description: The least Δt that a slope is fitted to. }
      theory:
        <<: *section
        properties:
          coercivity:
            <<: *section
            properties:
              { size: *count, trials: *several, intervals: *counts, sigmas: *numbers, particles: *sizes }
          split:
            <<: *section
            description: "`gaps` vary at the usual n, and `intervals` at `gap`. `limit_size` stands for M = ∞."
            properties:
              { size: *count, limit_size: *count, trials: *count, gaps: *counts, gap: *count, intervals: *counts }
          dimensions:
            <<: *section
            properties:
              shapes:
                description: Couples [N, d].
                type: array
                minItems: 1
                uniqueItems: true
                items: { type: array, prefixItems: [*several, *count], minItems: 2, maxItems: 2 }
              sizes: *sizes
              reference_size: *count
              trials: *several
              head: { type: number, minimum: 0, description: In place of the basis's own. }

<<: *section
required: [run, seed, trials, threads, systems, datasets, beyond, million, laboratory, benchmark]
properties:
  run: { <<: *name, not: { const: reference } }
  seed: { type: integer, minimum: 0 }
  trials: *several
  threads: *count
  default_samples: { enum: [full, quick], default: full, description: For the sample sizes that a system leaves out. }
  systems:
    type: object
    minProperties: 1
    propertyNames: *name
    additionalProperties: { $ref: "#/$defs/system" }
  datasets:
    type: object
    propertyNames: *name
    additionalProperties:
      <<: *section
      description: The options of `pairlearn fit`. Each file is assembled by a job of its own.
      required: [files]
      properties:
        files: { type: array, items: { type: string }, minItems: 1, uniqueItems: true }
        <<: *fit_options
  comparisons:
    type: object
    default: {}
    propertyNames: *name
    additionalProperties:
      <<: *section
      description: The options of `pairlearn compare`. Each file is read by a job of its own.
      required: [samples]
      properties:
        samples: { type: string, minLength: 1, description: The path of the sheet. }
        contrasts:
          description: Each lists one condition or more, and then their reference.
          type: array
          minItems: 1
          items: { type: array, items: *condition, minItems: 2 }
        reference: { <<: *condition, description: "Without `contrasts`, it replaces the sheet's first condition." }
        <<: *fit_options
  beyond:
    <<: *section
    required: [sizes, gaps, noise, coverage, peer, other_kernels]
    properties:
      sizes: *some_counts
      gaps: { <<: *section, required: [size, gaps], properties: { size: *count, gaps: *some_counts } }
      noise: { <<: *section, required: [size, levels], properties: { size: *count, levels: *some_numbers } }
      coverage:
        <<: *section
        description: >-
          Many short runs at each of `sizes`. Then, at `size`: a gap, a level of noise, and no force.
          Last, one run that is `long_run` times as long as T.
        required: [trials, sizes, size, gap, level, long_run]
        properties:
          { trials: *several, sizes: *some_counts, size: *count, gap: *count, level: *positive, long_run: *count }
      peer:
        <<: *section
        required: [size, gaps, trials, intervals]
        properties: { size: *count, gaps: *some_counts, trials: *count, intervals: *some_counts }
      other_kernels:
        <<: *section
        required: [sigma, sizes, substeps, model, basis, formulas]
        properties:
          sigma: *positive
          sizes: *some_counts
          substeps: *count
          model: { <<: *model, required: [n_particles, dim, initial, dt, duration] }
          basis: *basis
          formulas: { type: object, propertyNames: *name, additionalProperties: { type: string } }
  million:
    <<: *section
    description: The largest of `sizes` is cut into `shares`, and so is each of the others.
    required: [system, sigma, sizes, shares]
    properties: { system: *name, sigma: *positive, sizes: *sizes, shares: *count }
  laboratory:
    <<: *section
    required: [force, seeds, length, worlds, peer, orders, laws, law_worlds]
    properties:
      force: { type: string, description: A NumPy formula in r. It is tapered to zero at r = 4. }
      seeds: *count
      laws: *count
      law_worlds: { type: integer, minimum: 0 }
      length: *positive
      worlds:
        type: array
        minItems: 1
        uniqueItems: true
        items:
          enum:
            [plain, trap, dish, large, shear, stuck, gradient, lone_pairs, dimers, long_range, coupled, sizes,
             dipoles, swimmers, inertia, school, trap_lammps, dish_lammps, inertia_lammps]
      peer:
        <<: *section
        required: [length, cases]
        properties:
          length: *positive
          cases:
            type: array
            minItems: 1
            uniqueItems: true
            items: { enum: [clean, blur, trap, inertia, "inertia, errors", school, "school, errors"] }
      orders: { <<: *section, required: [sizes, trials], properties: { sizes: *sizes, trials: *several } }
  random_laboratory:
    <<: *section
    description: Each of `shares` is a job. `default` serves a config.yaml that lacks the section.
    default: { worlds: 120, outside: 102, first: 3000, shares: 24, batch: reported, length: 1.0 }
    required: [worlds, shares, batch, length]
    properties:
      { worlds: *count, outside: &tally { type: integer, minimum: 0 }, first: *tally, shares: *count,
        batch: { enum: [practice, reported] }, length: *positive }
  replicates:
    <<: *section
    description: Each of `shares` is a job. The `studies` take each combination of the listed values in turn.
    default:
      batch: reported
      shares: 24
      no_difference: { studies: 216, films: [3, 6, 12], spreads: [0, 0.1, 0.2, 0.3], particles: 30, frames: 400 }
      power:
        { studies: 160, changes: { strength: 1.6, depth: 1.8 }, frames: [600, 100], films: [3, 6], particles: 40,
          spread: 0.2 }
    required: [batch, shares, no_difference, power]
    properties:
      batch: { enum: [practice, reported] }
      shares: *count
      no_difference:
        <<: *section
        required: [studies, films, spreads, particles, frames]
        properties:
          studies: *count
          films: &films { <<: *some_counts, items: *several, description: In each condition. }
          spreads: { <<: *some_numbers, items: &spread { type: number, minimum: 0 } }
          particles: *several
          frames: *several
      power:
        <<: *section
        required: [studies, changes, frames, films, particles, spread]
        properties:
          studies: *count
          changes:
            <<: *section
            description: Factors on the whole potential, on its well alone, or on its range.
            minProperties: 1
            properties: { strength: *positive, depth: *positive, range: *positive }
          frames: { <<: *some_counts, items: *several }
          films: *films
          particles: *several
          spread: *spread
  snapshots:
    <<: *section
    default:
      random: { worlds: 60, single: 30, first: 1000, shares: 10, batch: reported, frames: 200, crowd: 2000 }
      fluids:
        { seeds: 3, cells: 5, frames: 100, densities: [0.5, 0.8], insertions: [20000, 200000], iterations: 20,
          positions: [1000000, 10000000] }
      evolving: { seeds: 3, runs: 64, ensemble: 2000, gaps: [0.001, 0.01, 0.1] }
    required: [random, fluids, evolving]
    properties:
      random:
        <<: *section
        description: So many `worlds` have `frames` to twice as many, and so many a `single` one of `crowd` particles.
        required: [worlds, single, first, shares, batch, frames, crowd]
        properties:
          { worlds: *count, single: *tally, first: *tally, shares: *count, batch: { enum: [practice, reported] },
            frames: *several, crowd: *several }
      fluids:
        <<: *section
        description: Of 4 `cells`³ atoms. `insertions` are for each frame, at each of the `densities`.
        required: [seeds, cells, frames, densities, insertions, iterations, positions]
        properties:
          { seeds: *count, cells: { type: integer, minimum: 4 }, frames: *several, iterations: *count,
            densities: { <<: *couple, items: *positive }, insertions: { <<: *couple, items: { type: integer, minimum: 4 } },
            positions: { type: array, items: { type: integer, minimum: 10000 }, minItems: 1 } }
      evolving:
        <<: *section
        description: The paper's systems have so many `runs`, and model E an `ensemble`, seen at these `gaps`.
        required: [seeds, runs, ensemble, gaps]
        properties:
          { seeds: *count, runs: *count, ensemble: *count,
            gaps: { type: array, items: { enum: [0.001, 0.01, 0.1] }, minItems: 1, uniqueItems: true } }
  bearing:
    <<: *section
    default: { seeds: 5, length: 1.0, cells: 1000 }
    required: [seeds, length, cells]
    properties: { seeds: *count, length: *positive, cells: *several }
  mixtures:
    <<: *section
    default:
      random: { mixed: 24, frames: 1000, single: 100, first: 5000, length: 1.0, shares: 12, batch: reported }
      cells: 500
    required: [random, cells]
    properties:
      random:
        <<: *section
        description: So many `mixed` worlds, and so many of a `single` kind.
        required: [mixed, frames, single, first, length, shares, batch]
        properties:
          { mixed: *count, frames: *several, single: *count, first: { type: integer, minimum: 0 },
            length: { type: number, exclusiveMinimum: 0 }, shares: *count, batch: { enum: [practice, reported] } }
      cells: *several
  measured:
    <<: *section
    default: { trials: 3, batch: reported, frames: { sizes: 2000, headings: 4000 } }
    required: [trials, batch, frames]
    properties:
      trials: *count
      batch: { enum: [practice, reported] }
      frames:
        <<: *section
        description: The length of each film with measured `sizes`, and of each with measured `headings`.
        required: [sizes, headings]
        properties: { sizes: *several, headings: *several }
  partial:
    <<: *section
    default:
      labelled: { worlds: 16, first: 4000, batch: reported, particles: 150, positions: 120000, fractions: [0.9, 0.5, 0.25] }
      fractions: { systems: [opinion, lennard_jones], runs: 256, trials: 2 }
      random: { worlds: [90, 24], first: 1000, batch: reported }
      sizes: { systems: [opinion, lennard_jones], particles: [1000, 10000, 100000, 1000000], frames: 51, trials: 2 }
      refinement: 10
      costs: { cells: 256, frames: 100, particles: 1000000, crowd_frames: 50 }
    required: [labelled, fractions, random, sizes, refinement, costs]
    properties:
      labelled:
        <<: *section
        description: So many random `worlds`, of which these `fractions` of the `particles` are seen.
        required: [worlds, first, batch, particles, positions, fractions]
        properties:
          { worlds: *count, first: { type: integer, minimum: 0 }, batch: { enum: [practice, reported] },
            particles: *several, positions: *several,
            fractions: { type: array, items: { type: number, exclusiveMinimum: 0, exclusiveMaximum: 1 }, minItems: 1 } }
      fractions:
        <<: *section
        description: So many `runs` of these `systems` are seen in part.
        required: [systems, runs, trials]
        properties: { systems: { type: array, items: { type: string }, minItems: 1 }, runs: *count, trials: *count }
      random:
        <<: *section
        description: So many `worlds` of densities in one dimension, and in two.
        required: [worlds, first, batch]
        properties:
          { worlds: { <<: *couple, items: *count }, first: { type: integer, minimum: 0 }, batch: { enum: [practice, reported] } }
      sizes:
        <<: *section
        description: These `systems` are filmed with each number of `particles`.
        required: [systems, particles, frames, trials]
        properties:
          { systems: { type: array, items: { type: string }, minItems: 1 },
            particles: { type: array, items: *several, minItems: 1 }, frames: *several, trials: *count }
      refinement: *count
      costs:
        <<: *section
        required: [cells, frames, particles, crowd_frames]
        properties: { cells: *several, frames: *several, particles: *several, crowd_frames: *several }
  benchmark:
    <<: *section
    required: [size, small_size, repeats, rows, crowd, neighbours, release]
    properties:
      { size: *count, small_size: *count, repeats: *count, rows: *count, crowd: { <<: *couple, items: *several },
        neighbours: *several, release: { type: string, pattern: "^\\w[\\w./-]*$" } }
