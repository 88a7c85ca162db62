/* The mammalian motor node of McIntyre, Richardson and Grill (2002) at 37 C, with the constants of ModelDB 3810.
 * The leak belongs to the cable. fibers/mrg.py holds the same equations for the resting state. */
#pragma once

#include "gating.h"

enum { MRG_GATES = 4 };

/* 2.2^1.7 for sodium activation, 2.9^1.7 for its inactivation and 3^0.1 for the other gates. */
static const float Q_ACTIVATION = 3.82049f, Q_INACTIVATION = 6.11050f, Q_POTASSIUM = 1.11612f;
static const float MRG_SODIUM_MV = 50.0f, MRG_POTASSIUM_MV = -90.0f;

INLINE vec relax_slow_potassium(vec s, vec v, vec dt)
{
    return relax_slowly(s, steep_sigmoid(Q_POTASSIUM * 0.3f, v, 53.0f, 5.0f),
                        steep_sigmoid(Q_POTASSIUM * 0.03f, v, 90.0f, 1.0f), dt);
}

/* Of the fast and the persistent channels, in mS/cm2, for the gates m, h and p. */
INLINE vec mrg_sodium(const vec *gates)
{
    return 3000.0f * (gates[0] * gates[0]) * (gates[0] * gates[1]) + 10.0f * gates[2] * (gates[2] * gates[2]);
}

INLINE Current mrg_current(vec v, vec sodium_before, vec sodium, vec potassium)
{
    return (Current){
        .conductance = sodium + potassium,
        .source = sodium * MRG_SODIUM_MV + potassium * MRG_POTASSIUM_MV,
        .gain = (sodium_before - sodium) * (v - MRG_SODIUM_MV),
    };
}

INLINE Current mrg_membrane(vec potential, vec *gates, vec dt, const float *parameters)
{
    (void)parameters;
    const float q1 = Q_ACTIVATION, q2 = Q_INACTIVATION;
    vec v = clamp(potential, RATE_RANGE_MV), before = mrg_sodium(gates);
    gates[0] = relax(gates[0], linoid(q1 * 1.86f, v, 21.4f, 10.3f), linoid(q1 * 0.086f, v, 25.7f, -9.16f), dt);
    gates[1] = relax(gates[1], linoid(q2 * 0.062f, v, 114.0f, -11.0f), sigmoid(q2 * 2.3f, v, 31.8f, 13.4f), dt);
    gates[2] = relax(gates[2], linoid(q1 * 0.01f, v, 27.0f, 10.2f), linoid(q1 * 0.00025f, v, 34.0f, -10.0f), dt);
    gates[3] = relax_slow_potassium(gates[3], v, dt);
    return mrg_current(v, before, mrg_sodium(gates), 80.0f * gates[3]);
}
