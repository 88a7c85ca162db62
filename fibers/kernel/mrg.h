/* The mammalian motor node of McIntyre, Richardson and Grill (2002) at 37 C, with the constants of
 * ModelDB 3810. The leak belongs to the cable. fibers/models/mrg.py holds the same equations for
 * the resting state. */
#pragma once

#include "gating.h"

enum { MRG_GATES = 4 };

/* Q10 factors to 37 C: 2.2^1.7 for sodium activation, 2.9^1.7 for its inactivation and 3^0.1 for
 * the other gates. */
static const float Q_ACTIVATION = 3.82049f, Q_INACTIVATION = 6.11050f, Q_POTASSIUM = 1.11612f;
static const float MRG_SODIUM_MV = 50.0f, MRG_POTASSIUM_MV = -90.0f;
static const float FAST_SODIUM_MS_CM2 = 3000.0f, PERSISTENT_SODIUM_MS_CM2 = 10.0f;

INLINE vec relax_slow_potassium(vec s, vec v, vec dt)
{
    vec alpha = steep_sigmoid(Q_POTASSIUM * 0.3f, v, 53.0f, 5.0f);
    vec beta = steep_sigmoid(Q_POTASSIUM * 0.03f, v, 90.0f, 1.0f);
    return relax_slowly(s, alpha, beta, dt);
}

/* The conductance of the fast and the persistent sodium channels, in mS/cm2. */
INLINE vec mrg_sodium(const vec *gates)
{
    vec m = gates[0], h = gates[1], p = gates[2];
    return FAST_SODIUM_MS_CM2 * (m * m) * (m * h) + PERSISTENT_SODIUM_MS_CM2 * p * (p * p);
}

INLINE Current mrg_current(vec v, vec sodium_before, vec sodium, vec potassium)
{
    return (Current){
        .conductance = sodium + potassium,
        .source = sodium * MRG_SODIUM_MV + potassium * MRG_POTASSIUM_MV,
        .gain = (sodium_before - sodium) * (v - MRG_SODIUM_MV),
    };
}

/* The gates are m, h, p and s. The last two are slow. */
INLINE void mrg_slow_gates(vec v, vec *gates, vec dt)
{
    vec alpha_p = linoid(Q_ACTIVATION * 0.01f, v, 27.0f, 10.2f);
    vec beta_p = linoid(Q_ACTIVATION * 0.00025f, v, 34.0f, -10.0f);
    gates[2] = relax(gates[2], alpha_p, beta_p, dt);
    gates[3] = relax_slow_potassium(gates[3], v, dt);
}

INLINE Current mrg_membrane(vec potential, vec *gates, vec dt, const float *parameters)
{
    (void)parameters;
    const float q1 = Q_ACTIVATION, q2 = Q_INACTIVATION, slow_potassium_ms_cm2 = 80.0f;
    vec v = clamp(potential, RATE_RANGE_MV), before = mrg_sodium(gates);
    vec alpha_m = linoid(q1 * 1.86f, v, 21.4f, 10.3f);
    vec beta_m = linoid(q1 * 0.086f, v, 25.7f, -9.16f);
    gates[0] = relax(gates[0], alpha_m, beta_m, dt);
    vec alpha_h = linoid(q2 * 0.062f, v, 114.0f, -11.0f);
    vec beta_h = sigmoid(q2 * 2.3f, v, 31.8f, 13.4f);
    gates[1] = relax(gates[1], alpha_h, beta_h, dt);
    return mrg_current(v, before, mrg_sodium(gates), slow_potassium_ms_cm2 * gates[3]);
}
