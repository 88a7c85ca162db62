/* The pieces from which membrane models are written. */
#pragma once

#include "lanes.h"

static const float LOG2_E = 1.44269504f;

/* Rates are held at their values beyond this potential, where their exponentials would overflow. */
static const float RATE_RANGE_MV = 400.0f;

/* A steep rate holds its exponent within this, so that the power of two stays a finite float. */
static const float LARGEST_EXPONENT = 100.0f;

/* The channels' current density, linear in V about the present potential: conductance V -
 * source. */
typedef struct {
    vec conductance, source;
    vec gain; /* the inward current that this update of the sodium gates added */
} Current;

/* Advances a node's gates by dt at the potential v, and gives the current through the new gates. */
typedef Current Membrane(vec v, vec *gates, vec dt, const float *parameters);

/* The same for gates that take a millisecond or more, and so may take longer steps. */
typedef void SlowGates(vec v, vec *gates, vec dt);

/* The current through gates as they are. */
typedef Current Channels(const vec *gates);

/* The y for which 2^y = exp(-(v + offset)/width). Never exactly 0, where a linoid is 0/0. */
INLINE vec exponent(vec v, float offset, float width)
{
    return (v * (-LOG2_E / width) - offset * LOG2_E / width) + 1e-20f;
}

/* scale x/(1 - exp(-x/|width|)), where x = v + offset, negated if the width is negative.
 * It needs |width| > 7 mV, or the exponential would overflow within RATE_RANGE_MV. */
INLINE vec linoid(float scale, vec v, float offset, float width)
{
    vec y = exponent(v, offset, width);
    return scale * __builtin_fabsf(width) / LOG2_E * y / exp2_minus_one(y);
}

/* The same for any width. */
INLINE vec steep_linoid(float scale, vec v, float offset, float width)
{
    vec y = exponent(v, offset, width);
    return scale * __builtin_fabsf(width) / LOG2_E * y / exp2_minus_one(clamp(y, LARGEST_EXPONENT));
}

/* scale/(1 + exp(-(v + offset)/width)), for |width| > 7 mV. */
INLINE vec sigmoid(float scale, vec v, float offset, float width)
{
    return scale / (2.0f + exp2_minus_one(exponent(v, offset, width)));
}

/* The same for any width. */
INLINE vec steep_sigmoid(float scale, vec v, float offset, float width)
{
    return scale / exp2_minus(clamp(exponent(v, offset, width), LARGEST_EXPONENT), -1.0f);
}

/* dy/dt = alpha (1 - y) - beta y over dt. With z = (alpha + beta) dt, exp(-z) is taken as 1/(1 + z
 * + z^2/2 + z^3/6), which is of third order and keeps y within [0, 1] at any step. */
INLINE vec relax(vec y, vec alpha, vec beta, vec dt)
{
    vec rate = alpha + beta;
    vec z = rate * dt;
    vec span = dt * (1.0f + z * (0.5f + z * (1.0f / 6)));
    return (y + alpha * span) / (1.0f + rate * span);
}

/* The same to second order, without a division, for a gate whose rates stay under 1/ms. */
INLINE vec relax_slowly(vec y, vec alpha, vec beta, vec dt)
{
    vec rate = alpha + beta;
    return y + (alpha - rate * y) * (dt * (1.0f - 0.5f * rate * dt));
}

/* A node sleeps until its potential first strays `waking_mv` from rest. Until then its gates stay
 * at rest and its current is the tangent there, which spares many nodes the rates. Lanes wake one
 * by one, so no result depends on another lane. `state` and `rest` hold the potential and then the
 * gates. */
INLINE bits is_awake(const vec *state, const float *rest, float waking_mv)
{
    /* A first gate that has moved stands for having woken. If it comes back exactly to rest, the
     * node sleeps again with its slower gates as they are. */
    bits has_woken = (bits)(state[1] != rest[1]);
    return has_woken | (bits)(magnitude(state[0] - rest[0]) > waking_mv);
}

/* Here and below, a sleeping lane takes a step of length 0, which leaves its gates as they are. */
INLINE void update_slow_gates(SlowGates *move, vec *state, const float *rest, float waking_mv,
                              vec dt)
{
    bits awake = is_awake(state, rest, waking_mv);
    if (any_lane(awake))
        move(clamp(state[0], RATE_RANGE_MV), state + 1, choose(awake, dt, splat(0)));
}

INLINE Current update_node(Membrane *membrane, vec *state, const float *rest, float waking_mv,
                           Current asleep, vec dt, const float *parameters)
{
    bits awake = is_awake(state, rest, waking_mv);
    if (!any_lane(awake))
        return asleep;
    Current current = membrane(state[0], state + 1, choose(awake, dt, splat(0)), parameters);
    return (Current){
        .conductance = choose(awake, current.conductance, asleep.conductance),
        .source = choose(awake, current.source, asleep.source),
        .gain = choose(awake, current.gain, asleep.gain),
    };
}
