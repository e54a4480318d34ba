"""The tuned constants of the default method. Those that are mathematics or safeguards stand where
they are used. An experiment overrides these with `TunedMads`, and needs no rebuild."""

TUNED: dict[str, float] = {
    # The scheduler. Shares are relative to the local searches' together. Head starts, turns and
    # patience are in groups of n + 1 evaluations, and reaches in first frames.
    "covariance_share": 2,
    "axes_share": 0.5,
    "head_start": 15,  # what the local searches get before the poll and `Axes` join; and before:
    "covariance_head_start": 45,
    "leading_boost": 10,  # of the share of the searches whose time it is; the poll has its inverse
    "patience": 40,  # without a gain, after which a global search stalls
    "closing_share": 0.18,  # of the budget, which is kept for refining the best point
    "failed_poll_notches": 3,  # by which the frame shrinks when the searches have failed too
    # A small budget.
    "small_budget": 25,  # groups, up to which evaluations count as dear
    "rival_fade": 2,  # of the logarithm of a side's last gain, per group that it spends
    "grid_handicap": 6,  # of the local searches in that logarithm, if no variable is real
    "rival_head_start": 6,  # of the local searches under constraints, if all are
    # The survey.
    "survey_after": 4,
    "survey_arm": 8,  # points on each side of the best
    "outline_stride": 3,  # of which every so-manyth comes first
    "survey_step": 0.05,  # to the first of them, in first frames
    # The turns of the local searches.
    "turn": 10,  # or as many rounds, in batches. A turn of waiting doubles a claim to the next.
    "untried_rate": 1e-6,  # an untried search waits until the first has slowed down this much
    "catch_up_turns": 4,  # within which a fresh start must promise to reach the best point
    "long_run": 100,  # from which a fresh start goes to a search that takes less time than `Model`
    "first_reach": 4.7,  # of the first steps from the start
    "extensions_per_start": 4,  # neighbors of the extended poll between two fresh starts
    # The steps of all searches by models.
    "poor_ratio": 0.1,  # of the actual decrease to the predicted
    "good_ratio": 0.85,
    "step_shrink": 0.4,  # from one length that is tried to the next
    "penalty_margin": 2,  # over the multipliers
    "slight_violation": 1e-3,  # which is corrected on its own, in radii
    "wild_change": 10,  # per the size that is expected, from which the models cannot explain it
    "quartic_variance": 2e-4,  # prior, at a distance of 1, where the Hessian's change has 1
    # The model search. Lengths are in radii of its region.
    "good_growth": 2.5,  # of the radius, per length of a good step
    "fair_growth": 1.3,
    "least_ratio": 0.5,  # of the radius after a short step to that before
    "poor_shrink": 0.97,  # after a poor step
    "futile_shrink": 0.1,  # when sound models promise nothing
    "sound_variance": 3.3,  # of the gradient, above which a poor step is followed by a sample
    "jump_radius": 0.4,  # per distance to another search's better point
    "idle_rounds": 5,  # per n + 1 without a gain, after which it stalls
    "futile_rounds": 3,  # what a round without a step counts for
    "error_margin": 0.02,  # how far inside a constraint to aim, per error of its last prediction
    # Its region and its models.
    "most_points": 36,  # in a fit, whose cost is cubic in them; or so many per variable:
    "most_points_per_variable": 3,
    "near_distance": 9,  # squared, within which a new point always counts, even if it has failed
    "far_distance": 100,  # squared, beyond which a point tells too little to stay in the fit
    "turn_rate": 0.5,  # of the region toward the level sets
    "slope_weight": 0.2,  # curvature that is slight beside the slope says little of the shape
    "border_squeeze": 1.8,  # across the slope after a failure; twice the reverse along a gain
    "cut_position": 0.2,  # of a plane, between the good points and the failed one
    "cubic_variance": 2e-3,
    "noise_variance": 5e-8,
    "outlier_margin": 100,  # over the median rise of f, beyond which a value is distrusted
    "hessian_trust": 1.5,  # the old Hessian is kept by this times how far the points bear it out
    # The quasi-Newton search.
    "difference": 7e-8,  # of a variable's size
    "first_stretch": 15,  # of the first step, since BFGS learns more curvature faster than less
    "step_growth": 4,  # the most from one trial or step to the next
    "slack_memory": 0.4,  # the share of recent gains that the next step may give back
    "damping": 0.1,  # Powell's least curvature
    # The Gauss–Newton search. Lengths are in sizes of the variables.
    "residual_turn": 30,
    "residual_shrink": 0.7,  # of the radius after a poor step, and the most after a short one
    "residual_growth": 1.5,  # per length of a good step
    "foreign_misses": 3,  # groups of steps spoilt by failures or large residuals, before it stalls
    "slight_bend": 0.03,  # per length of the straight step, which is not refined
    "slope_tolerance": 0.6,  # the error of a slope that a step allows, per its length
    "sample_share": 0.003,  # the length of a sample, per that of the step
    "first_doubt": 4,  # radii: the step for which the first samples are taken
    "batch_extra": 2,  # points per variable beyond the n + 1 that give the slopes, in place of 1
    "most_extra": 14,  # in all
    "most_stretch": 10,  # of a size, if the variable's slopes are steady
    # The covariance search.
    "first_sigma": 1.7,  # first frames, each a tenth of the bounds
    "grid_sigma": 0.2,  # steps of a grid, so that a variable keeps some chance of moving
    "first_population": 3,  # times the usual one
    "generations": 30,  # that the budget must leave a run; and so many more per variable:
    "generations_per_variable": 1.2,
    "final_spread": 0.03,  # of the first, at most, by the deadline
    "candidates_per_point": 8,  # when a model picks those to evaluate
    "kriging_points": 120,  # in that model, whose cost is cubic in them
    "kriging_noise": 0.03,  # the variance that it leaves to ripples
    # The axis search.
    "axis_depth": 0.006,  # how far below the best to aim, per mean rise along the axis
    # The neighbors on a grid.
    "neighbor_probe": 0.1,  # first frames, along a real variable
    "neighbor_budget": 150,  # groups, from which the reals are optimized again after a step
    # Choices.
    "turn_among_choices": 3,  # of the other local searches, in groups of the other variables
    "level_margin": 0.3,  # choices of a population's point that it draws blindly
    # Several objectives. Values are in ranges of the front.
    "source_floor": 0.03,  # the chance of a move or a descent that gains nothing
    "front_softness": 0.2,  # of the maximum that a descent minimizes
    "descent_groups": 9,  # the budget of a local descent
    "descent_patience": 3,  # groups, within which it must gain this much:
    "descent_gain": 0.0016,
    "end_chance": 0.13,  # that a descent works on an end of the front
    "global_share": 0.15,  # of the budget, for one global descent
    "gap_draws": 6,  # pairs of neighbors, of which the best is taken
    # Noise. Amounts of f are in its deviations.
    "noise_window": 14,  # groups, within which the first method must gain one deviation
    "noisy_candidates": 2.2,  # per point, when a model picks those to evaluate
    "noisy_model_variables": 20,  # up to which one does
    "noise_check_period": 40,  # evaluations of a population between two pairs of repeats
    "least_signal": 1.5,  # the spread of its values, below which each generation has:
    "population_growth": 1.012,  # more points, up to:
    "most_growth": 30,
    "most_exploring": 400,  # groups, beyond which the best population gets half of the budget
    "ranks_share": 0.25,  # of the budget, after which a response surface takes over, if:
    "loud_noise": 0.1,  # the noise is at least this share of all that has been gained
    "surface_rise": 0.5,  # of f across its designs
}
