description: A year on the 9:2 NRHO with three passes a week, keeping station from the filter's estimate
epoch: 2025-01-01T00:00:00 UTC
duration_days: 365.25
step_s: 3600
spacecraft: {mass_kg: 25000, area_m2: 50, reflectivity: 1.3}
initial_state:
  orbit: {family: l2_south_halo, resonance: "9:2"}
station_keeping: {}
truth:
  forces: reference
  venting: {per_day: 24, sigma_mm_s: 0.006}  # a quiet vehicle's disturbances, which are the filter's process noise
tracking:
  stations: [DSS-24, DSS-34, DSS-54]
  noise: {range_m: 1, range_rate_mm_s: 0.333}
  bias: {range_m: 2.5, range_rate_mm_s: 0.833}
  passes:
    - {from_day: 0.5, to_day: 0.75, every_days: 7, step_s: 600}
    - {from_day: 2.5, to_day: 2.75, every_days: 7, step_s: 600}
    - {from_day: 4.5, to_day: 4.75, every_days: 7, step_s: 600}
estimation:
  forces: standard
  initial_sigma: {position_m: 10, velocity_mm_s: 10}
  initial_error: sampled
  process_noise: {acceleration_psd_km2_s3: 1.0e-20}
  solve_for: [station_bias]
filters:
  ukf: {kind: ukf}
