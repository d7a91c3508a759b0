description: A crewed vehicle that vents, tracked in three 6-hour passes a revolution
extends: nrho
spacecraft: {mass_kg: 25000, area_m2: 50}
truth:
  venting: {per_day: 24, sigma_mm_s: 0.5}
tracking:
  passes:
    - {from_day: 0.5, to_day: 0.75, every_days: 6.6}
    - {from_day: 2.5, to_day: 2.75, every_days: 6.6}
    - {from_day: 4.5, to_day: 4.75, every_days: 6.6}
estimation:
  process_noise: {acceleration_psd_km2_s3: 7.0e-17}  # the venting: (0.5 mm/s)² every hour
  adaptive: true  # an impulse during a pass is sharper than white noise
  smooth: true
filters:
  ekf: {kind: ekf}
  ukf: {kind: ukf}
  auto: {kind: hybrid, stable: ekf, unstable: ukf, switch: {by: nonlinearity}}
