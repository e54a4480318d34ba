"""What madscore does with each keyword of NOMAD 3 and 4."""

import difflib

from madscore.nomad._syntax import Line


def _family(prefix: str, endings: str) -> list[str]:
    return [prefix + ending for ending in endings.split()]


# Algorithms that we lack, and what runs in their place.
STOOD_IN_FOR = {
    "MADSPIP_OPTIMIZATION": "the default searches, which also use penalties, under the barrier",
    "ADS_OPTIMIZATION": "MADS, whose searches keep to a mesh too fine to hold them back",
}

HONORED = {
    *_family("", "DIMENSION X0 LOWER_BOUND UPPER_BOUND GRANULARITY FIXED_VARIABLE TMP_DIR SEED"),
    *_family("BB_", "EXE INPUT_TYPE OUTPUT_TYPE REDIRECTION MAX_BLOCK_SIZE"),
    *_family("MAX_", "BB_EVAL EVAL BLOCK_EVAL ITERATIONS TIME SURROGATE_EVAL_OPTIMIZATION"),
    "MAX_CONSECUTIVE_FAILED_ITERATIONS",
    *_family("", "F_TARGET STOP_IF_FEASIBLE H_MIN LH_EVAL DIRECTION_TYPE ANISOTROPIC_MESH"),
    *_family("", "INITIAL_FRAME_SIZE INITIAL_MESH_SIZE MIN_FRAME_SIZE MIN_MESH_SIZE"),
    *_family(
        "", "SPECULATIVE_SEARCH QUAD_MODEL_SEARCH NM_SEARCH VNS_MADS_SEARCH LH_SEARCH DISABLE"
    ),
    *_family("", "NM_OPTIMIZATION CS_OPTIMIZATION QUAD_MODEL_OPTIMIZATION"),
    *_family("EVAL_", "OPPORTUNISTIC QUEUE_SORT SURROGATE_OPTIMIZATION"),
    *_family("", "SURROGATE_EXE VNS_MADS_SEARCH_WITH_SURROGATE"),
    *_family("", "NB_THREADS_PARALLEL_EVAL ASYNCHRONOUS USE_CACHE_FILE_FOR_RERUN"),
    *_family("", "CACHE_FILE HISTORY_FILE SOLUTION_FILE STATS_FILE ADD_SEED_TO_FILE_NAMES"),
    *_family("DISPLAY_", "DEGREE STATS ALL_EVAL INFEASIBLE UNSUCCESSFUL"),
    *_family("PSD_MADS_", "OPTIMIZATION NB_VAR_IN_SUBPROBLEM SUBPROBLEM_MAX_BB_EVAL ORIGINAL"),
    *_family("COOP_MADS_", "OPTIMIZATION NB_PROBLEM"),
    *_family("", "CAT_GROUP CATMADS_OPTIMIZATION CATADS_OPTIMIZATION PERIODIC_VARIABLE"),
    *_family("BB_INPUT_INCLUDE_", "SEED TAG"),
    *_family("", "DMULTIMADS_OPTIMIZATION MULTI_OVERALL_BB_EVAL MULTI_NB_MADS_RUNS ROBUST_MADS"),
    *_family("DISCO_MADS_", "OPTIMIZATION DETECTION_RADIUS LIMIT_RATE EXCLUSION_RADIUS HID_CONST"),
    *STOOD_IN_FOR,
    # Our own.
    *_family("", "VARIABLE_NAMES LOG_VARIABLE CAT_VALUES MAXIMIZE BB_TEMPLATE BB_KEEP BB_OUTPUT"),
    *_family("", "POLL_INTENSIFICATION ENRICHED_SCALE PSD_MADS_SELECTION RESTARTS BB_TIMEOUT"),
}

REPEATABLE = {
    *_family("", "X0 LOWER_BOUND UPPER_BOUND GRANULARITY FIXED_VARIABLE BB_INPUT_TYPE DISABLE"),
    *_family(
        "", "INITIAL_FRAME_SIZE INITIAL_MESH_SIZE MIN_FRAME_SIZE MIN_MESH_SIZE DIRECTION_TYPE"
    ),
    *_family("", "CAT_GROUP PERIODIC_VARIABLE LOG_VARIABLE CAT_VALUES BB_OUTPUT"),
    "QUAD_MODEL_SEARCH",  # NOMAD 3 takes a MODEL_SEARCH for each kind of model
}

RENAMED = {
    "INITIAL_POLL_SIZE": "INITIAL_FRAME_SIZE",
    "MIN_POLL_SIZE": "MIN_FRAME_SIZE",
    "MODEL_SEARCH": "QUAD_MODEL_SEARCH",
    "OPPORTUNISTIC_EVAL": "EVAL_OPPORTUNISTIC",
    "VNS_SEARCH": "VNS_MADS_SEARCH",
    "SGTE_EXE": "SURROGATE_EXE",
    "OPT_ONLY_SGTE": "EVAL_SURROGATE_OPTIMIZATION",
    "MAX_SGTE_EVAL": "MAX_SURROGATE_EVAL_OPTIMIZATION",
    "MAX_SIM_BB_EVAL": "MAX_EVAL",
    "NB_THREADS_OPENMP": "NB_THREADS_PARALLEL_EVAL",
}

# These change the problem. A switch among them is harmless when it is off.
REFUSED = {
    "neighbors from a program": ["NEIGHBORS_EXE"],
    "constraints through IBEX": ["USE_IBEX"],
    "this stopping rule": ["STOP_IF_PHASE_ONE_SOLUTION", "STAT_SUM_TARGET", "L_CURVE_TARGET"],
}

TUNING = {
    *_family("", "VARIABLE_GROUP RHO H_MAX_0 H_NORM ANISOTROPY_FACTOR SCALING SNAP_TO_BOUNDS"),
    *_family("", "DIRECTION_TYPE_SECONDARY_POLL SEC_POLL_DIR_TYPE INITIAL_MESH_INDEX EPSILON"),
    *_family("", "MEGA_SEARCH_POLL SIMPLE_LINE_SEARCH FRAME_CENTER_USE_CACHE RNG_ALT_SEEDING"),
    *_family("", "SOL_FORMAT POINT_FORMAT BB_EVAL_FORMAT OBJ_WIDTH SOLUTION_FILE_FINAL HAS_SGTE"),
    *_family("", "OPEN_BRACE CLOSED_BRACE POINT_DISPLAY_LIMIT INF_STR UNDEF_STR POLL_UPDATE_BASIS"),
    *_family("", "REJECT_UNKNOWN_PARAMETERS TRIAL_POINT_MAX_ADD_UP ORTHO_MESH_REFINE_FREQ"),
    *_family("", "SEARCH_METHOD_MESH_PROJECTION SUBPROBLEM_MAX_BB_EVAL SURROGATE_MAX_BLOCK_SIZE"),
    *_family("", "INTENSIFICATION_TYPE INT_POLL_DIR_TYPES SYSTEM_FILE_NAME SET_FILE SET_FILE_NAME"),
    *_family("", "USER_SEARCH USER_CALLS_ENABLED ROBUST_MADS_STANDARD_DEV_FACTOR"),
    *_family("MULTI_", "F_BOUNDS FORMULATION USE_DELTA_CRIT"),
    *_family("CACHE_", "SIZE_MAX SAVE_PERIOD SEARCH"),
    *_family("DISPLAY_", "HEADER MAX_STEP_LEVEL FAILED"),
    *_family("EVAL_", "STATS_FILE USE_CACHE QUEUE_CLEAR SURROGATE_COST"),
    *_family("MAX_", "CACHE_MEMORY EVAL_INTENSIFICATION"),
    *_family("MAX_", "ITERATION_PER_MEGAITERATION"),
    *_family("MESH_", "TYPE UPDATE_BASIS COARSENING_EXPONENT REFINING_EXPONENT"),
    *_family("SGTE_", "CACHE_FILE COST EVAL_SORT"),
}
TUNING_FAMILIES = tuple(
    _family("", "NM_ QP_ QUAD_MODEL_ MODEL_ SGTELIB_ VNS_ VNSMART_ SPECULATIVE_SEARCH_ RANDOM_")
    + _family("", "PSD_MADS_ SSD_MADS_ COOP_MADS_ DISCO_MADS_ DMULTIMADS_ HOT_RESTART_")
    + _family("", "OPPORTUNISTIC_ EXTENDED_POLL_ CATMADS_ CATADS_ MADSPIP_ TREND_MATRIX")
)


def is_honored(line: Line) -> bool:
    """False if the keyword only tunes. Raises an error if it is refused or unknown."""
    for feature, keywords in REFUSED.items():
        if line.keyword in keywords:
            if line.text.upper() in ("N", "NO", "FALSE", "0"):
                return False
            raise line.error(f"asks for {feature}, which madscore does not support")
    if line.keyword in HONORED or line.keyword in TUNING:
        return line.keyword in HONORED
    # Within a family of tuning keywords, a near miss of one that we honor is a slip of the pen.
    word = line.keyword[:60]
    if word.startswith(TUNING_FAMILIES) and not difflib.get_close_matches(word, HONORED, 1, 0.93):
        return False
    nearest = difflib.get_close_matches(word, sorted({*HONORED, *RENAMED, *TUNING}), 1, 0)
    raise line.error(f"is not a keyword; the nearest is {nearest[0]}")
