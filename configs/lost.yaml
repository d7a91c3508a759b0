description: The same outage from 100 km and 1 m/s, where one Gaussian is not enough
extends: outage
estimation:
  initial_sigma: {position_m: 100000, velocity_mm_s: 1000}
filters:
  ekf: {kind: ekf}
  ukf: {kind: ukf}
  gmm: {kind: gmm}
  auto: {kind: hybrid, stable: ekf, unstable: gmm, switch: {by: nonlinearity}}
