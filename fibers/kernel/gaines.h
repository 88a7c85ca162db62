/* The sensory fiber of Gaines et al. (2018) at 37 C, with the constants of ModelDB 243841. It has channels under the
 * myelin too. The leak belongs to the cable. fibers/gaines.py holds the same equations for the resting state. */
#pragma once

#include "mrg.h"

enum { GAINES_GATES = 5, GAINES_INNER_GATES = 3 };

INLINE vec relax_fast_potassium(vec n, vec v, vec dt)
{
    return relax(n, steep_linoid(Q_POTASSIUM * 0.0462f, v, 83.2f, 1.1f),
                 linoid(Q_POTASSIUM * 0.0824f, v, 66.0f, -10.5f), dt);
}

/* The gates are m, h, p, s and n. */
INLINE Current gaines_node(vec potential, vec *gates, vec dt, const float *parameters)
{
    (void)parameters;
    const float q1 = Q_ACTIVATION, q2 = Q_INACTIVATION;
    vec v = clamp(potential, RATE_RANGE_MV), before = mrg_sodium(gates);
    gates[0] =
        relax(gates[0], linoid(q1 * 1.77753f, v, 20.1795f, 10.3f), linoid(q1 * 0.0823f, v, 25.4746f, -9.16f), dt);
    gates[1] = relax(gates[1], linoid(q2 * 0.075286f, v, 112.7124f, -8.391f),
                     sigmoid(q2 * 2.8083f, v, 30.5435f, 10.2263f), dt);
    gates[2] =
        relax(gates[2], linoid(q1 * 0.00957f, v, 26.852f, 10.2f), linoid(q1 * 0.0002401f, v, 33.8333f, -10.0f), dt);
    vec s = gates[3] = relax_slow_potassium(gates[3], v, dt);
    vec n = gates[4] = relax_fast_potassium(gates[4], v, dt);
    return mrg_current(v, before, mrg_sodium(gates), 41.06f * s + 27.37f * (n * n) * (n * n));
}

/* The gates are n, s and q, which opens on hyperpolarisation. */
INLINE Current gaines_axolemma(vec potential, vec *gates, vec dt, float fast_potassium_ms_cm2)
{
    const float cation_mv = -54.9f, q_rate = Q_POTASSIUM * 0.00522f;
    vec v = clamp(potential, RATE_RANGE_MV);
    vec opening = power_of_two(clamp(exponent(v, 94.2f, 12.2f), 30.0f)); /* by then q follows at once */
    vec n = gates[0] = relax_fast_potassium(gates[0], v, dt);
    vec s = gates[1] = relax_slow_potassium(gates[1], v, dt);
    vec q = gates[2] = relax(gates[2], q_rate * opening, q_rate / opening, dt);
    vec potassium = 1.324f * s + fast_potassium_ms_cm2 * (n * n) * (n * n), cation = 3.102f * q;
    return (Current){potassium + cation, potassium * MRG_POTASSIUM_MV + cation * cation_mv, splat(0)};
}

INLINE Current gaines_paranode(vec potential, vec *gates, vec dt, const float *parameters)
{
    (void)parameters;
    return gaines_axolemma(potential, gates, dt, 164.2f);
}

INLINE Current gaines_internode(vec potential, vec *gates, vec dt, const float *parameters)
{
    (void)parameters;
    return gaines_axolemma(potential, gates, dt, 27.37f);
}
