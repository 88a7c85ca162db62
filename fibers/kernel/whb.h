/* The human sensory node of Wesselink, Holsheimer and Boom (1999) at 37 C, with the constants of Solanes et al.
 * (2021), Table S3. The leak belongs to the cable. fibers/whb.py holds the same equations for the resting state. */
#pragma once

#include "gating.h"

enum { WHB_GATES = 3, WHB_PARAMETERS = 1 };

/* The constant-field sodium current of fully open channels in uA/cm2, and its slope in mS/cm2:
 * P F (Na_i X(u) - Na_o X(-u)), with u = V F/(R T), X(u) = u/(1 - exp(-u)) and X(-u) = X(u) - u. */
INLINE vec whb_open_sodium(vec v, vec *slope)
{
    const float thermal_mv = 26.7265f, permeability = 7.04e-3f * 96485.0f, inside_mm = 30.0f, outside_mm = 154.0f;
    const float gradient = permeability * (inside_mm - outside_mm) / thermal_mv;
    const float ohmic = permeability * outside_mm / thermal_mv;
    /* A Pade form of X'(u), free of its 0/0. It only steers the implicit step. */
    vec u = clamp(v * (1.0f / thermal_mv), 5.5f);
    *slope = (ohmic + 0.5f * gradient) + 5.0f * gradient * u / (30.0f + u * u);
    return linoid(gradient, v, 0.0f, thermal_mv) + ohmic * v;
}

INLINE Current whb_membrane(vec potential, vec *gates, vec dt, const float *parameters)
{
    const float gate_shift_mv = parameters[0], potassium_ms_cm2 = 30.0f, potassium_mv = -75.0f;
    vec held = clamp(potential, RATE_RANGE_MV);
    vec v = held - gate_shift_mv;
    vec was_open = (gates[0] * gates[0]) * (gates[0] * gates[1]);
    vec m = gates[0] = relax(gates[0], linoid(4.6f, v, 18.4f, 10.3f), linoid(0.33f, v, 22.7f, -9.16f), dt);
    vec h = gates[1] = relax(gates[1], linoid(0.21f, v, 111.0f, -11.0f), sigmoid(14.1f, v, 28.8f, 13.4f), dt);
    vec n = gates[2] = relax(gates[2], steep_linoid(0.0517f, v, 93.2f, 1.1f), linoid(0.092f, v, 76.0f, -10.5f), dt);

    vec slope, sodium = whb_open_sodium(held, &slope);
    vec open = (m * m) * (m * h);
    vec potassium = potassium_ms_cm2 * (n * n) * (n * n);
    return (Current){
        .conductance = open * slope + potassium,
        .source = open * (slope * held - sodium) + potassium * potassium_mv,
        .gain = (was_open - open) * sodium,
    };
}
