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
  falls: { at_most: [-0.1, 0] }
  rises: { at_least: [0.1, 0] }
  dimension: { at_most: [0.1, 0.15] }
  # One side of `order` and of `linear`, for a bound.
  up_to_half: { at_most: [0.6, 0.7] }
  from_half: { at_least: [0.4, 0.3] }
  up_to_linear: { at_most: [1.15, 1.3] }
  from_linear: { at_least: [0.85, 0.7] }

# What the paper says of its experiments: the statement, where it makes it, whether it is an equality,
# a bound or a trend, and the end of the name of our figure or table that shows it.
claims:
  spread: [The spread of the estimates falls with M and rises with σ, "Section 5.3; Figures 2, 6", trend, kernel]
  rate_in_M: [The error falls with M at nearly the optimal rate, "Section 5.3; Figures 4, 8", equality, rates]
  rate_and_noise: [The noise does not change that rate, "Sections 5.1, 5.2", equality, rates]
  rate_in_MT: [A few long runs give that rate in MT, "Section 5.3; Figures 4, 8", equality, rates]
  early: [Predictions within the training time are as good as tabulated, "Tables 4, 7", equality, prediction]
  late: [So are predictions long after it, "Tables 4, 7", equality, prediction]
  new_starts: [New starts are predicted as well as training starts, Table 4, equality, prediction]
  control: [The kernel's error controls the prediction's, "Section 5.3; Proposition 2.1", bound, prediction_bound]
  flattening: [Gaps between observations flatten the learning curves, "Figures 5, 9", trend, gaps]
  orders_bounded: [The error's orders in Δt and σ are at most ½ and 1, Figure 5's caption, bound, gaps]
  order_in_gap: [The error is of order Δt^½, "Section 5.3; Figure 9", equality, gaps]
  order_in_sigma: [The error is proportional to σ, "Section 5.3; Figure 9", equality, gaps]
  tau: [The autocorrelation time is about 10, "Sections 5.1, 5.2", equality, autocorrelation]
  coercivity: [The error grows with σ because coercivity falls, "Sections 5.1, 5.2, as a guess", trend, coercivity]

# Our own checks of what the paper proves, but does not measure.
checks:
  bias: [The bias from a gap vanishes at least as fast as Δt^½, Theorem 4.1, bound, error_split]
  dimension: [The rate depends on neither N nor d, Theorem 3.2, equality, dimensions]

systems:
  opinion:
    short: OD
    sources: { kernels: Figure 2, rates: Figure 4, gaps: Figure 5, predictions: Table 4, section: Section 5.1 }
    rates: # against, σ (null: not given), rate
      - [M, 0.1, 0.33]
      - [M, 0.5, 0.35]
      - [MT, null, 0.33]
    order_in_gap: 0.5
    order_in_sigma: 1
    orders_bounded: true # only this system's figure says so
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
    sources: { kernels: Figure 6, rates: Figure 8, gaps: Figure 9, predictions: Table 7, section: Section 5.2 }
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
