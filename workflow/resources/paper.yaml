# What Lu, Maggioni and Tang (arXiv:2007.15174) report, and how we judge it. Only the scorecard
# reads this file.

# Each criterion gives the limit for `reproduced`, then for `close`.
criteria:
  rate: { within: [0.05, 0.10] }
  table_entry: { factor: [2, 3] }
  order: { within: [0.1, 0.2] }
  linear: { within: [0.15, 0.3] }
  flattening: { at_most: [0.5, 0.75] }
  tau: { factor: [2, 3] }
  new_starts: { factor: [1.1, 1.25] }
  bound: { at_most: [0, 0] }
  falls: { at_most: [-0.1, 0] }
  dimension: { at_most: [0.1, 0.15] }

systems:
  opinion:
    short: OD
    sources: { rates: Figure 4, gaps: Figure 5, predictions: Table 4, section: Section 5.1 }
    rates: # against, σ (null: not given), rate
      - [M, 0.1, 0.33]
      - [M, 0.5, 0.35]
      - [MT, null, 0.33]
    order_in_gap: 0.5
    order_in_sigma: 1
    tau: 10
    predictions: # M, σ, starts, on [0, T], on [T, T_f]
      - [32, 0.1, training, 0.20, 0.63]
      - [32, 0.1, new, 0.17, 0.57]
      - [32, 0.5, training, 0.38, 4.0]
      - [32, 0.5, new, 0.36, 3.5]
      - [4096, 0.1, training, 0.021, 0.093]
      - [4096, 0.1, new, 0.021, 0.098]
      - [4096, 0.5, training, 0.052, 0.38]
      - [4096, 0.5, new, 0.052, 0.38]
  lennard_jones:
    short: LJ
    sources: { rates: Figure 8, gaps: Figure 9, predictions: Table 7, section: Section 5.2 }
    rates:
      - [M, 0.05, 0.39]
      - [M, 0.25, 0.41]
      - [MT, 0.35, 0.39]
    order_in_gap: 0.5
    order_in_sigma: 1
    tau: 10
    predictions:
      - [128, 0.05, training, 0.031, 0.30]
      - [128, 0.05, new, 0.031, 0.31]
      - [128, 0.25, training, 0.055, 1.3] # printed as 0.55, ten times its neighbour
      - [128, 0.25, new, 0.058, 1.3]
      - [1024, 0.05, training, 0.012, 0.17]
      - [1024, 0.05, new, 0.012, 0.15]
      - [1024, 0.25, training, 0.022, 0.32]
      - [1024, 0.25, new, 0.022, 0.32]
