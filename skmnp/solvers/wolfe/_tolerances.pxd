# The tolerances of the compiled Wolfe core.

cdef extern from *:
    """
    #define SKMNP_ROUNDING (4 * 2.220446049250313e-16)
    #define SKMNP_DEPENDENT_TOL 1e-15
    #define SKMNP_ADOPT_TOL 1e-12
    #define SKMNP_DRIFT_TOL 1e-6
    #define SKMNP_CORRAL_TOL 1e-7
    #define SKMNP_LEVEL_TOL 1e-13
    #define SKMNP_STALL_TOL 1e-8
    #define SKMNP_VIOLATION_TOL 1e-6
    #define SKMNP_LAST_GAP_TOL 1e-12
    #define SKMNP_INHERIT_RATIO 1e-2
    #define SKMNP_SMALLEST_UNIT 1e-300
    """
    # The error of a sum, relative to the sizes of its terms.
    const double ROUNDING "SKMNP_ROUNDING"
    # The smallest Schur complement to divide by, relative to the terms that cancelled in it.
    const double DEPENDENT_TOL "SKMNP_DEPENDENT_TOL"
    # The same for an atom that a new block takes over. No gap vouches for its independence.
    const double ADOPT_TOL "SKMNP_ADOPT_TOL"
    # The refinement step that triggers a rebuild of the inverse, relative to the solution.
    const double DRIFT_TOL "SKMNP_DRIFT_TOL"
    # The gradient on the old atoms that counts as 0, relative to that on the new one.
    const double CORRAL_TOL "SKMNP_CORRAL_TOL"
    # How flat x must be for a block to be one level, relative to the block's vertices.
    const double LEVEL_TOL "SKMNP_LEVEL_TOL"
    # The same, once rounding prevents any further progress.
    const double STALL_TOL "SKMNP_STALL_TOL"
    # The negative slack that disproves submodularity, relative to the sizes of the gains. It
    # leaves room for a function that computes in float32.
    const double VIOLATION_TOL "SKMNP_VIOLATION_TOL"
    # A hull's gap that counts as 0 once no point helps any more, relative to the product of the
    # lengths of the corral's farthest point and of the entering one. Until then ROUNDING does.
    const double LAST_GAP_TOL "SKMNP_LAST_GAP_TOL"
    # A new block takes over its parent's progress only if its gains are this large, relative to
    # the parent's. Otherwise the parent's rounding would swamp them.
    const double INHERIT_RATIO "SKMNP_INHERIT_RATIO"
    # The shortest distance between two atoms whose reciprocal is safely finite. It is absolute.
    const double SMALLEST_UNIT "SKMNP_SMALLEST_UNIT"


cdef enum:
    # After so many steps in a row that fail to move x, a block gets a new corral, and is given up.
    STALLS_TO_RESTART = 2
    MAX_STALLS = 4
