description: The NRHO and a distant retrograde orbit, navigated by the DSN, by their crosslink, and by both
extends: nrho
step_s: 1500
spacecraft: {name: NRHO}
truth:
  venting: {per_day: 24, sigma_mm_s: 0.006}  # a quiet vehicle's disturbances, which are the filters' process noise
companions:
  DRO:
    orbit: solved
    initial_state:
      position_km: [63653.795, -24688.063, -15449.721]
      velocity_km_s: [-0.126542, -0.246532, -0.127413]
    truth:
      venting: {per_day: 24, sigma_mm_s: 0.006}
    process_noise: {acceleration_psd_km2_s3: 1.0e-20}
tracking:
  crosslinks:
    - between: [NRHO, DRO]
estimation:
  initial_sigma: {position_m: 1000, velocity_mm_s: 10}
filters:
  both: {kind: ekf}
  link: {kind: ekf, exclude: [{station: DSS-24}, {station: DSS-34}, {station: DSS-54}]}
  dsn: {kind: ekf, exclude: [{station: NRHO/DRO}]}
report:
  from_day: 7
