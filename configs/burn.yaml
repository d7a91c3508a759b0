description: An unannounced 5 cm/s burn at apolune; the EKF raises an alert, the adaptive filter recovers
extends: nrho
burns:
  - {day: 6.7, delta_v_m_s: [0.05, 0, 0], axes: vnb, announced: false}
filters:
  ekf: {kind: ekf}
  adaptive: {kind: ekf, adaptive: true}
