"""The tuned constants of the default method. Those that are mathematics or safeguards stand where
they are used. An experiment overrides these with `TunedMads`, and needs no rebuild."""

TUNED: dict[str, float] = {
    # The scheduler. Shares are relative to the local searches' together; head starts and turns are
    # in groups of n + 1 evaluations, and reaches in first frames.
    "covariance_share": 2,
    "axes_share": 0.5,
    "poll_share": 0.1,
    "covariance_head_start": 45,  # what the local searches get before this one joins
    "axes_head_start": 13,
    "poll_head_start": 20,
    "leading_boost": 10,  # of the share of the searches whose time it is
    "constrained_factor": 0.2,  # of a global search's share under constraints, which it ignores
    "saved_up": 10,  # evaluations per variable that an idle search may claim at once
    "wide_batch": 3,  # points per variable from which a batch is left to a population
    "failed_poll_notches": 3,  # by which the frame shrinks when the searches have failed too
    # A small budget.
    "small_budget": 25,  # groups, up to which evaluations count as dear
    "rival_fade": 2,  # of the logarithm of a side's last gain, per group that it spends
    "grid_handicap": 6,  # of the local searches in that logarithm, if no variable is real
    "rival_head_start": 6,  # of the local searches under constraints, if all are
    # The survey, and a function that it finds rugged.
    "survey_after": 4,
    "survey_arm": 8,  # points on each side of the best
    "outline_stride": 3,  # of which every so-manyth comes first
    "survey_step": 0.05,  # to the first of them, in first frames
    "jump_ratio": 3,  # of a slope to the sum of its two neighbors
    "closing_share": 0.18,  # of the budget, which is kept for the local searches
    # The turns of the local searches.
    "turn": 10,  # or as many rounds, in batches. A turn of waiting doubles a claim to the next.
    "model_turn": 20,
    "failure_turn": 4,  # of a model among failing points
    "untried_rate": 1e-6,  # an untried search waits until the first has slowed down this much
    "failure_share": 0.5,  # of a turn's points that must fail for a search by ranks to join
    "failure_favor": 10,  # for a search by ranks, among failures
    "catch_up_turns": 4,  # within which a fresh start must promise to reach the best point
    "long_run": 100,  # from which a fresh start goes to a search that takes less time than `Model`
    "first_reach": 4.7,  # of the first steps from the start
    "fresh_reach": 1.5,  # from a fresh start
    "hop_chance": 0.5,  # that a fresh start changes only a few variables of the best point
    "hop_share": 0.5,  # of the variables, at most
    "polish_reach": 0.16,  # from a best point that a global search found, at most
    "reach_per_move": 0.6,  # of the next search's first steps, per distance that the last moved
    # The model search. Lengths are in radii of its region.
    "poor_ratio": 0.1,  # of the actual decrease to the predicted
    "good_ratio": 0.85,
    "good_growth": 2.5,  # of the radius, per length of a good step
    "fair_growth": 1.3,
    "least_growth": 0.5,
    "poor_length": 0.45,  # the least that a poor or failed step counts for
    "poor_shrink": 0.98,  # after a poor step
    "failed_shrink": 0.95,  # after a step that failed
    "futile_shrink": 0.1,  # when sound models promise nothing
    "sound_variance": 3.3,  # of the gradient, above which a poor step is followed by a sample
    "hopeless_variance": 4e7,  # above which any is
    "sample_length": 0.9,
    "side_preference": 1.2,  # how much farther one way must reach to be taken against the slope
    "cloud_radius": 0.4,  # of a batch's samples around the step's end, per length of the step
    "least_cloud_length": 0.1,
    "jump_radius": 0.4,  # per distance to another search's better point
    "jump_limit": 1000,  # beyond which the models start anew
    "idle_rounds": 12,  # without a gain, after which it stalls; and so many more per variable:
    "idle_rounds_per_variable": 3,
    "futile_rounds": 3,  # what a round without a step counts for
    "curvature_weight": 0.3,  # beside a constraint's slope, in its size
    "penalty_margin": 2,  # over the multipliers
    "least_penalty": 0.1,  # per slope of f
    "most_penalty": 1e3,
    "slight_violation": 1e-3,  # which is corrected on its own, in radii
    "error_margin": 0.02,  # how far inside a constraint to aim, per error of its last prediction
    # Its region and its models.
    "most_points": 36,  # in a fit, whose cost is cubic in them; or so many per variable:
    "most_points_per_variable": 3,
    "near_distance": 9,  # squared, within which a new point always joins the fit
    "far_distance": 100,  # squared, beyond which a point tells too little to stay in it
    "turn_rate": 0.5,  # of the region toward the level sets
    "slope_weight": 0.2,  # curvature that is slight beside the slope says little of the shape
    "grid_steps": 1.3,  # the least radius along a variable on a grid
    "cut_range": 25,  # the squared distance within which a failure matters
    "cut_position": 0.2,  # of a plane, between the good points and the failed one
    "border_squeeze": 2.5,  # across the slope after a failure; and the reverse along a gain near one
    "wild_violation": 10,  # per own scale of a constraint, from which a point counts as failed
    "cubic_variance": 2e-3,  # prior, at a distance of 1, where the Hessian's change has 1
    "quartic_variance": 2e-4,
    "noise_variance": 5e-8,
    "outlier_margin": 100,  # over the median rise of f, beyond which a value is distrusted
    "constraint_outlier_margin": 1e6,
    "hessian_trust": 1.5,  # the old Hessian is kept by this times how far the points bear it out
    # The quasi-Newton search.
    "difference_share": 1e-5,  # of the last step, for a finite difference; within:
    "least_difference": 1e-10,
    "most_difference": 7e-8,
    "first_stretch": 15,  # of the first step, since BFGS learns more curvature faster than less
    "step_growth": 4,  # the most from one trial or step to the next
    "least_backtrack": 0.13,
    "most_backtrack": 0.5,
    "slack_memory": 0.4,  # the share of recent gains that the next step may give back
    "worthwhile_gain": 1.5,  # a line search goes on if it expects 1 + this / n times its gain
    "damping": 0.1,  # Powell's least curvature
    "price_margin": 1.2,  # over the multipliers
    "batch_shrink": 0.4,  # from one step length of a batch to the next; for the models too
    "batch_stretch": 2.5,
    # The Gauss–Newton search. Lengths are in sizes of the variables.
    "residual_turn": 30,
    "residual_poor_ratio": 0.03,  # of the actual decrease to the predicted
    "residual_good_ratio": 0.8,
    "residual_shrink": 0.65,  # of the radius, per length of a poor step
    "residual_growth": 1.5,  # and of a good one
    "radius_memory": 0.7,  # the share of the radius that a short step leaves
    "middling_steps": 6,  # in a row, none of them good, after which the slopes are in doubt
    "foreign_misses": 3,  # groups of steps spoilt by failures or large residuals, before it stalls
    "foreign_ratio": 10,  # of the miss in f to the residuals' squared error, if they are large
    "most_bend": 0.8,  # per length of the straight step
    "slight_bend": 0.03,  # which is not refined
    "step_margin": 0.003,  # inside a constraint, per squared length of the step
    "slope_tolerance": 0.6,  # the error of a slope that a step allows, per its length
    "sample_share": 0.003,  # the length of a sample, per that of the step
    "first_doubt": 4,  # radii: the step for which the first samples are taken
    "wild_change": 10,  # per the most that the slopes allow; such a point would spoil the models
    # Its models, and the sizes.
    "extra_points": 1,  # per variable, beyond the n + 1 that give the slopes; or in batches:
    "batch_extra": 2,
    "most_extra": 14,  # in all
    "higher_variance": 5e-4,  # of the terms beyond the quadratic ones, which have 1
    "most_stretch": 10,  # of a size, if the variable's slopes are steady
    "steadiness_memory": 0.5,
    "telling_error": 0.3,  # of the slopes, per distance moved, within which their change counts
    # The covariance search.
    "first_sigma": 1.7,  # first frames, each a tenth of the bounds
    "grid_sigma": 0.2,  # steps of a grid, so that a variable keeps some chance of moving
    "first_population": 3,  # times the usual one
    "generations": 30,  # that the budget must leave a run; and so many more per variable:
    "generations_per_variable": 1.2,
    "idle_generations": 15,  # without a gain, after which a run ends; and evaluations per variable:
    "idle_evaluations": 40,
    "hopeless_spread": 0.01,  # of a generation's f, per its lag behind the best point
    "final_spread": 0.03,  # of the first, at most, by the deadline
    "candidates_per_point": 8,  # when a model picks those to evaluate
    "kriging_points": 120,  # in that model, whose cost is cubic in them
    "kriging_length": 0.6,  # of its correlations, per radius of the population
    "kriging_noise": 0.03,  # the variance that it leaves to ripples
    # The axis search.
    "axis_depth": 0.006,  # how far below the best to aim, per mean rise along the axis
    "axis_idle_evaluations": 40,  # per variable without a gain, after which it stalls
    "axis_split_period": 8,  # one sample in so many splits an interval, even if a dip is promising
    # The neighbors on a grid.
    "neighbor_probe": 0.1,  # first frames, along a real variable
    "neighbor_budget": 150,  # groups, from which the reals are optimized again after a step
    # Nelder and Mead's search.
    "simplex_jump": 3,  # sizes of the simplex within which it takes in another search's point
    # Choices.
    "level_turn": 0.3,  # evaluations per level
    "turn_among_choices": 3,  # of the other local searches, in groups of the other variables
    "level_reach": 0.3,  # first frames that the other variables may move without a new poll
    "extensions_per_start": 4,  # neighbors of the extended poll between two fresh starts
    "level_rate": 0.4,  # of a population's probabilities, with as many parents as levels
    "level_margin": 0.3,  # choices of a point that it draws blindly
    # Several objectives. Values are in ranges of the front.
    "source_floor": 0.03,  # the chance of a move or a descent that gains nothing
    "source_memory": 25,  # groups, over which gains fade; or this share of the run:
    "source_memory_share": 0.25,
    "gain_power": 0.7,  # below 1, many small gains count for more than one large
    "opening_share": 0.9,  # of the evaluations, for the first descents
    "front_softness": 0.3,  # of the maximum that a descent minimizes
    "descent_groups": 6,  # the budget of a local descent
    "descent_patience": 3,  # groups, within which it must gain this much:
    "descent_gain": 0.002,
    "end_chance": 0.3,  # that a descent works on an end of the front
    "global_share": 0.15,  # of the budget, for one global descent
    "front_frame": 0.3,  # of a point that has not been polled from
    "extreme_chance": 0.15,  # that a move starts from an end of the front
    "gap_draws": 6,  # pairs of neighbors, of which the best is taken
    "long_step_chance": 0.6,  # along an axis
    # Noise. Amounts of f are in its deviations.
    "noise_window": 14,  # groups, within which the first method must gain one deviation
    "feasibility_groups": 20,  # that it gets in any case, if its best point is not safely feasible
    "noisy_reach": 1.7,  # of the first population
    "hop_reach": 0.7,  # of a later one that starts from the best point
    "noisy_candidates": 2.2,  # per point, when a model picks those to evaluate
    "noisy_model_variables": 20,  # up to which one does
    "noise_check_period": 40,  # evaluations of a population between two pairs of repeats
    "least_signal": 1.5,  # the spread of its values, below which each generation has:
    "faint_widening": 1.03,  # wider steps
    "population_growth": 1.012,  # and more points, up to:
    "most_growth": 30,
    "noise_patience": 40,  # groups without a fall of f by one deviation, after which it has settled
    "least_run": 5,  # groups
    "restart_room": 0.3,  # of the last population's evaluations, that another needs
    "refining_share": 0.11,  # of the budget, which is kept for the best population
    "most_exploring": 400,  # groups, beyond which it gets half
    "ranks_share": 0.25,  # of the budget, after which a response surface takes over, if:
    "loud_noise": 0.05,  # the noise is at least this share of all that has been gained
    "surface_rise": 0.5,  # of f across its designs
}
