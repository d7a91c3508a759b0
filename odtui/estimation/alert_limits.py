"""When a filter is in trouble. docs/tuning.md gives the reasoning."""

# Page's cumulative sum (CUSUM): each step adds its NIS, less this much for each scalar, and it never goes below 0.
NIS_ALLOWANCE = 3.0
# A considered bias is never estimated, so an unlucky one is in every innovation of its station. That is no trouble.
NIS_ALLOWANCE_WITH_CONSIDERED_BIASES = 8.0
# Where links track side by side, those that fit share one step's relief, or they would hide one that does not.
MOST_LINKS_WEIGHED = 10
# One step can add no more than this, so that an alert takes at least four bad steps.
CUSUM_STEP = 16.0
# A healthy filter gets here with a chance of under 1e-12 a step.
CUSUM_ALERT = 60.0
# An adaptive filter acts one step sooner.
CUSUM_ADAPT = 40.0
REJECTIONS_ALERT = 5  # in a row, on one channel
CALM_STEPS_TO_RECOVER = 30

# A burn takes one adaptation, or a few. More, before the count has faded, is a filter that follows bad data.
ADAPTATIONS_ALERT = 4.0
ADAPTATION_FADING = 0.998  # at each step that fits

LOST_SIGMA = 0.5  # of the distance from the nearer body: a run that ends with this position σ has no orbit
UNFITTED_RMS = 10.0  # a batch's weighted RMS that no choice of noise explains
NEVER_S = 1e30  # the time at which a batch stops fitting, if it does not; JSON has no infinity
