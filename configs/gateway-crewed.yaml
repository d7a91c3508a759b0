description: That year with a crew aboard, whose venting no filter is told of
extends: gateway
truth:
  venting: {per_day: 24, sigma_mm_s: 0.5}
estimation:
  process_noise: {acceleration_psd_km2_s3: 7.0e-17}  # the venting: (0.5 mm/s)² every hour
  adaptive: true  # an impulse during a pass is sharper than white noise
