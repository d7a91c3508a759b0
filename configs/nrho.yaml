description: A southern L2 NRHO tracked by the DSN for 16.5 days, with four well-tuned filters
epoch: 2024-01-01T00:00:00 UTC
duration_days: 16.5
step_s: 300
seed: 1
spacecraft: {mass_kg: 1000, area_m2: 2, reflectivity: 1.3}
initial_state:
  position_km: [-14007.49388066819, 37926.40572749509, -59472.47612911355]
  velocity_km_s: [0.03815140145811324, 0.05511836319581054, 0.028138675143097314]
truth:
  forces: reference
tracking:
  stations: [DSS-24, DSS-34, DSS-54]
  elevation_mask_deg: 10
  light_time: true
  noise: {range_m: 1, range_rate_mm_s: 0.333}
  bias: {range_m: 2.5, range_rate_mm_s: 0.833}
estimation:
  forces: standard
  initial_sigma: {position_m: 10, velocity_mm_s: 10}
  initial_error: sampled
  process_noise: {acceleration_psd_km2_s3: 1.0e-20}
  solve_for: [station_bias]
filters:
  ekf: {kind: ekf}
  ckf: {kind: ckf}
  ukf: {kind: ukf}
  hybrid: {kind: hybrid, stable: ekf, unstable: ukf, switch: {by: distance, within_km: 50000}}
alerts:
  on_divergence: pause
report:
  from_day: 0
