# An odtui scenario. `odtui check FILE` checks it, and `odtui run FILE` runs it.
# Units are in the key names. docs/scenario.md lists every key.
# To change only a little of a bundled scenario, a file needs just `extends: nrho` and the changes.

epoch: 2024-01-01T00:00:00 UTC
duration_days: 7
step_s: 300
seed: 1                               # the same seed gives the same data

spacecraft: {mass_kg: 1000, area_m2: 2, reflectivity: 1.3}

initial_state:                        # Moon-centred J2000; or `file:` with an OEM, an OPM or a Horizons table
  position_km: [-14007.49388066819, 37926.40572749509, -59472.47612911355]
  velocity_km_s: [0.03815140145811324, 0.05511836319581054, 0.028138675143097314]

truth:                                # what errors are measured against; remove it for measured data
  forces: reference                   # full, reference, standard, fast or cr3bp; or `file:` in its place

# burns:
#   - {day: 2, delta_v_m_s: [0.05, 0, 0], axes: vnb, error_percent: 1}
# station_keeping: {}                 # with initial_state: {orbit: {family: l2_south_halo, resonance: "9:2"}}
# companions:                         # other spacecraft
#   relay: {initial_state: {orbit: {family: dro, period_days: 14}}, stations: [DSS-34]}

tracking:
  stations: [DSS-24, DSS-34, DSS-54]  # or {name: Home, latitude_deg: 52.8, longitude_deg: 6.4, height_m: 60}
  # elevation_mask_deg: 10            # the default; if given, it cuts measured data too
  noise: {range_m: 1, range_rate_mm_s: 0.333}
  bias: {range_m: 2.5, range_rate_mm_s: 0.833}
  # outages: [{from_day: 1, to_day: 2}]
  # file: pass.tdm                    # measured data, in place of simulation
  # two_way: half                     # or round_trip: what that file's values mean

estimation:                           # shared by the filters
  forces: standard
  initial_sigma: {position_m: 10, velocity_mm_s: 10}
  initial_error: sampled              # or none, to start on the initial state
  process_noise: {acceleration_psd_km2_s3: 1.0e-20}
  solve_for: [station_bias]           # also reflectivity and acceleration; or list them under `consider`
  gate_sigma: 5
  # adaptive: true                    # widen the covariance when innovations stay too large
  # smooth: true
  # exclude: [{station: DSS-34, type: range, from_day: 2, to_day: 3}]

filters:                              # a run each, on the same data; each may override `estimation` keys
  ekf: {kind: ekf}
  ukf: {kind: ukf}
  auto: {kind: hybrid, stable: ekf, unstable: ukf, switch: {by: nonlinearity}}
  # fit: {kind: batch}                # also lkf, iekf, ud, srif, ckf, srckf, gmm and pf

alerts:
  on_divergence: pause                # or continue, stop

study:                                # for `odtui study`
  steps_s: [300, 3000]
  trials: 5
