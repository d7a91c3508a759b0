# S. Edmondston, Optimal Filtering Algorithms for Orbit Determination in Near Rectilinear Halo Orbit
# Applications, UNSW Sydney, 2025. docs/results.md says where this departs from the published program.
description: The study's tuning and its seven filters, with the stations on the Earth
extends: nrho
duration_days: 16.4927  # 47,500 points 30 s apart
step_s: 300
tracking:
  stations:
    - {name: Canberra, latitude_deg: -35.40, longitude_deg: 149.0, height_m: 550}
    - {name: Madrid, latitude_deg: 40.43, longitude_deg: -4.249, height_m: 720}
    - {name: Goldstone, latitude_deg: 35.43, longitude_deg: -116.9, height_m: 1001}
  light_time: false
  bias: {kind: white}  # the study draws it anew for each measurement
estimation:
  forces: fast
  initial_error: none
  process_noise: {position_m: 100, velocity_mm_s: 100}
  measurement_sigma: {range_m: 2.67, range_rate_mm_s: 0.9}
  solve_for: []
  alpha: 0.01
  beta: 2
  kappa: -3
filters:
  ekf: {kind: ekf}
  ckf: {kind: ckf}
  ukf: {kind: ukf}
  ekf-ckf-time:
    kind: hybrid
    unstable: ckf
    switch: &by_time
      by: time
      epochs: [7.5752778e8, 7.5772224e8, 7.581112e8, 7.583344e8, 7.586389e8]
      handover: reset
      reset:
        factor: {30: 10000, 300: 5000, 1500: 10000, 3000: 5000, default: 10000}
        burn_in_steps: {30: 2000, 300: 200, 1500: 40, 3000: 10, default: 40}
  ekf-ckf-entropy:
    kind: hybrid
    unstable: ckf
    switch: &by_entropy
      by: entropy
      enter: {below_percentile: 40}  # signed entropy falls at perilune
      leave: {above_percentile: 50}
      consecutive_steps: {30: 250, 300: 200, 1500: 20, 3000: 10, default: 20}
      handover: reset
      reset:
        factor: {30: 20000, 300: 10000, 1500: 10000, 3000: 10000, default: 10000}
        burn_in_steps: {30: 4000, 300: 400, 1500: 80, 3000: 40, default: 80}
  ekf-ukf-time: {kind: hybrid, unstable: ukf, switch: *by_time}
  ekf-ukf-entropy: {kind: hybrid, unstable: ukf, switch: *by_entropy}
study:
  steps_s: [30, 300, 1500, 3000]
