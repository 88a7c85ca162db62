/* The sensory fiber of Gaines et al. (2018) at 37 C, with the constants of ModelDB 243841. It has
 * channels under the myelin too. The leak belongs to the cable. fibers/models/gaines.py holds the
 * same equations for the resting state. */
#pragma once

#include "mrg.h"

enum { GAINES_GATES = 5, GAINES_INNER_GATES = 3 };

/* Maximal conductances. Fast potassium has the node's everywhere but in the MYSA. */
static const float NODE_SLOW_POTASSIUM_MS_CM2 = 41.06f, INNER_SLOW_POTASSIUM_MS_CM2 = 1.324f;
static const float FAST_POTASSIUM_MS_CM2 = 27.37f, MYSA_FAST_POTASSIUM_MS_CM2 = 164.2f;
static const float CATION_MS_CM2 = 3.102f;

INLINE vec relax_fast_potassium(vec n, vec v, vec dt)
{
    vec alpha = steep_linoid(Q_POTASSIUM * 0.0462f, v, 83.2f, 1.1f);
    vec beta = linoid(Q_POTASSIUM * 0.0824f, v, 66.0f, -10.5f);
    return relax(n, alpha, beta, dt);
}

/* The gates are m, h, p, s and n. The last three are slow. */
INLINE void gaines_slow_gates(vec v, vec *gates, vec dt)
{
    vec alpha_p = linoid(Q_ACTIVATION * 0.00957f, v, 26.852f, 10.2f);
    vec beta_p = linoid(Q_ACTIVATION * 0.0002401f, v, 33.8333f, -10.0f);
    gates[2] = relax(gates[2], alpha_p, beta_p, dt);
    gates[3] = relax_slow_potassium(gates[3], v, dt);
    gates[4] = relax_fast_potassium(gates[4], v, dt);
}

INLINE Current gaines_node(vec potential, vec *gates, vec dt, const float *parameters)
{
    (void)parameters;
    const float q1 = Q_ACTIVATION, q2 = Q_INACTIVATION;
    vec v = clamp(potential, RATE_RANGE_MV), before = mrg_sodium(gates);
    vec alpha_m = linoid(q1 * 1.77753f, v, 20.1795f, 10.3f);
    vec beta_m = linoid(q1 * 0.0823f, v, 25.4746f, -9.16f);
    gates[0] = relax(gates[0], alpha_m, beta_m, dt);
    vec alpha_h = linoid(q2 * 0.075286f, v, 112.7124f, -8.391f);
    vec beta_h = sigmoid(q2 * 2.8083f, v, 30.5435f, 10.2263f);
    gates[1] = relax(gates[1], alpha_h, beta_h, dt);
    vec s = gates[3], n = gates[4];
    vec potassium = NODE_SLOW_POTASSIUM_MS_CM2 * s + FAST_POTASSIUM_MS_CM2 * (n * n) * (n * n);
    return mrg_current(v, before, mrg_sodium(gates), potassium);
}

/* The gates under the myelin are n, s and q, all slow. q opens on hyperpolarisation. */
INLINE void gaines_inner_gates(vec v, vec *gates, vec dt)
{
    const float q_rate = Q_POTASSIUM * 0.00522f;
    /* Beyond a factor of 2^30, q follows at once. */
    vec opening = power_of_two(clamp(exponent(v, 94.2f, 12.2f), 30.0f));
    gates[0] = relax_fast_potassium(gates[0], v, dt);
    gates[1] = relax_slow_potassium(gates[1], v, dt);
    gates[2] = relax(gates[2], q_rate * opening, q_rate / opening, dt);
}

INLINE Current gaines_axolemma(const vec *gates, float fast_potassium_ms_cm2)
{
    const float cation_mv = -54.9f;
    vec n = gates[0], s = gates[1], q = gates[2];
    vec potassium = INNER_SLOW_POTASSIUM_MS_CM2 * s + fast_potassium_ms_cm2 * (n * n) * (n * n);
    vec cation = CATION_MS_CM2 * q;
    return (Current){
        .conductance = potassium + cation,
        .source = potassium * MRG_POTASSIUM_MV + cation * cation_mv,
    };
}

INLINE Current gaines_paranode(const vec *gates)
{
    return gaines_axolemma(gates, MYSA_FAST_POTASSIUM_MS_CM2);
}

INLINE Current gaines_internode(const vec *gates)
{
    return gaines_axolemma(gates, FAST_POTASSIUM_MS_CM2);
}
