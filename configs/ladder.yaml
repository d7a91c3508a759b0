description: Every kind of filter through one outage, to weigh error against cost
extends: outage
filters:
  lkf: {kind: lkf}
  ekf: {kind: ekf}
  iekf: {kind: iekf}
  ud: {kind: ud}
  srif: {kind: srif}
  ckf: {kind: ckf}
  srckf: {kind: srckf}
  ukf: {kind: ukf}
  gmm: {kind: gmm}
  pf: {kind: pf}
study:
  trials: 20
