# The tuned constants, whose values and meanings are in madscore/kernels/_constants.py.

cimport cython


cdef struct Tuned:
    double covariance_share, axes_share, head_start, covariance_head_start, leading_boost, patience
    double closing_share, failed_poll_notches

    double small_budget, rival_fade, grid_handicap, rival_head_start

    double survey_after, survey_arm, outline_stride, survey_step

    double turn, untried_rate, catch_up_turns, long_run, first_reach, extensions_per_start

    double poor_ratio, good_ratio, step_shrink, penalty_margin, slight_violation, wild_change
    double quartic_variance

    double good_growth, fair_growth, least_ratio, poor_shrink, futile_shrink, sound_variance
    double jump_radius, idle_rounds, futile_rounds, error_margin

    double most_points, most_points_per_variable, near_distance, far_distance, turn_rate
    double slope_weight, border_squeeze, cut_position, cubic_variance, noise_variance
    double outlier_margin, hessian_trust

    double difference, first_stretch, step_growth, slack_memory, damping

    double residual_turn, residual_shrink, residual_growth, foreign_misses, slight_bend
    double slope_tolerance, sample_share, first_doubt, batch_extra, most_extra, most_stretch

    double first_sigma, grid_sigma, first_population, generations, generations_per_variable
    double final_spread, candidates_per_point, kriging_points, kriging_noise

    double axis_depth

    double neighbor_probe, neighbor_budget

    double turn_among_choices, level_margin

    double source_floor, front_softness, descent_groups, descent_patience, descent_gain, end_chance
    double global_share, gap_draws

    double noise_window, noisy_candidates, noisy_model_variables, noise_check_period, least_signal
    double population_growth, most_growth, most_exploring, ranks_share, loud_noise, surface_rise


@cython.final
cdef class Constants:
    cdef Tuned values
