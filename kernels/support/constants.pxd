# The tuned constants, whose values and meanings are in madscore/kernels/_constants.py.

cimport cython


cdef struct Tuned:
    double covariance_share, axes_share, poll_share, covariance_head_start, axes_head_start
    double poll_head_start, constrained_factor, saved_up
    double wide_batch, failed_poll_notches

    double small_budget, rival_fade, grid_handicap, rival_head_start

    double survey_after, survey_arm, outline_stride, survey_step, jump_ratio, leading_boost
    double closing_share

    double turn, model_turn, failure_turn, untried_rate
    double failure_share, failure_favor, catch_up_turns, first_reach, fresh_reach, polish_reach
    double reach_per_move, long_run

    double poor_ratio, good_ratio, good_growth, fair_growth, least_growth, poor_length
    double poor_shrink, failed_shrink, futile_shrink
    double sound_variance, hopeless_variance, sample_length, side_preference, cloud_radius
    double least_cloud_length, jump_radius, jump_limit, idle_rounds, idle_rounds_per_variable
    double futile_rounds, curvature_weight, penalty_margin, least_penalty, most_penalty
    double error_margin

    double most_points, most_points_per_variable, near_distance, far_distance, turn_rate
    double slope_weight, grid_steps, cut_range, cut_position, cubic_variance
    double quartic_variance, noise_variance, outlier_margin, constraint_outlier_margin
    double hessian_trust, border_squeeze, wild_violation

    double difference_share, least_difference, most_difference, first_stretch, step_growth
    double least_backtrack, most_backtrack, slack_memory, worthwhile_gain, damping
    double price_margin, batch_shrink, batch_stretch

    double residual_turn, residual_poor_ratio, residual_good_ratio, residual_shrink
    double residual_growth, radius_memory, middling_steps, foreign_misses, foreign_ratio, most_bend
    double slight_bend, step_margin, slope_tolerance, sample_share, first_doubt, wild_change
    double extra_points, batch_extra, most_extra, higher_variance, most_stretch, steadiness_memory
    double telling_error

    double first_sigma, grid_sigma, first_population, generations, generations_per_variable
    double idle_generations, idle_evaluations, hopeless_spread, final_spread, candidates_per_point
    double kriging_points, kriging_length, kriging_noise

    double axis_depth, axis_idle_evaluations, axis_split_period

    double neighbor_probe, neighbor_budget

    double slight_violation, hop_chance, hop_share

    double simplex_jump

    double level_turn, turn_among_choices
    double extensions_per_start, level_reach, level_rate, level_margin

    double front_softness, descent_patience, descent_gain, descent_groups, end_chance
    double global_share, opening_share, source_floor, source_memory, source_memory_share, gain_power
    double front_frame, extreme_chance, gap_draws, long_step_chance

    double noise_window, feasibility_groups, noisy_reach, hop_reach
    double noisy_candidates, noisy_model_variables
    double noise_check_period, least_signal, faint_widening, population_growth, most_growth
    double noise_patience, least_run, restart_room, most_exploring, refining_share
    double ranks_share, loud_noise, surface_rise


@cython.final
cdef class Constants:
    cdef Tuned values
