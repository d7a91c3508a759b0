description: Two turns of a periodic three-body orbit with the state measured directly, for debugging
epoch: 2024-01-01T00:00:00 UTC
duration_days: 13.0272
step_s: 300
initial_state:  # from JPL's catalogue of periodic orbits; the period is 1.4999655021107559
  cr3bp: [1.021176128690498, 0, -0.1815076879083519, 0, -0.10140741960410689, 0]
truth:
  forces: cr3bp
tracking:
  measure: [state]
  noise: {position_m: 10, velocity_mm_s: 1}
estimation:
  forces: cr3bp
  initial_sigma: {position_m: 100, velocity_mm_s: 10}
  initial_error: sampled
  process_noise: {acceleration_psd_km2_s3: 1.0e-24}
filters:
  ekf: {kind: ekf}
  ckf: {kind: ckf}
  ukf: {kind: ukf}
