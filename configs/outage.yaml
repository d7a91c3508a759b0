description: No tracking until just before perilune, from a poor start; the EKF diverges
extends: nrho
step_s: 1500
tracking:
  outages: [{from_day: 0, to_day: 3.3}]
estimation:
  initial_sigma: {position_m: 10000, velocity_mm_s: 100}
filters:
  ekf: {kind: ekf}
  ckf: {kind: ckf}
  ukf: {kind: ukf}
  auto: {kind: hybrid, stable: ekf, unstable: ukf, switch: {by: nonlinearity}}
report:
  from_day: 5
