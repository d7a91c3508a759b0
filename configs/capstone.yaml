description: One revolution from CAPSTONE's state, solving for the push of sunlight
extends: nrho
epoch: 2022-11-25T00:00:00 TDB
duration_days: 6.5
spacecraft: {name: CAPSTONE, mass_kg: 25, area_m2: 0.5, reflectivity: 1.4}  # 0.028 m²/kg fits the flown path
initial_state:  # NASA/JPL Horizons, object -1176
  position_km: [-16983.14075642353, 21213.55842423040, -58035.63045379420]
  velocity_km_s: [-0.04457645856905286, -0.05137482728591616, 0.1416421540429468]
estimation:
  spacecraft: {reflectivity: 1.0}  # the filters start from 0.02 m²/kg
  initial_sigma: {position_m: 1000, velocity_mm_s: 10}
  solve_for: [station_bias, reflectivity]
filters:
  ekf: {kind: ekf}
  ukf: {kind: ukf}
