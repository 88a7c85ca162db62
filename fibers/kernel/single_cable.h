/* One time step of a chain of active nodes with a passive compartment between each pair.
 *
 * The gates move first, half a step out of phase with the potentials (Strang splitting). With them frozen the cable
 * is linear, C dV/dt = b(t) - A V, and takes one step of the L-stable, second-order SDIRK scheme of Alexander (1977):
 *
 *     (C' + A) Y     = C' V + b(t + GAMMA dt),                  C' = C/(GAMMA dt)
 *     (C' + A) V_new = C' (V + (Y - V)(1 - GAMMA)/GAMMA) + b(t + dt)
 *
 * The internodes are eliminated, which leaves one tridiagonal matrix over the nodes for both stages. */
#pragma once

#include "block.h"
#include "gating.h"

static const float GAMMA = 0.29289322f; /* 1 - 1/sqrt(2) */

/* A node and the internode after it; SingleCable.coefficients in fibers/single_cable.py fills it.
 * The last node has a dummy internode that is joined to nothing. */
typedef struct {
    float capacitance, conductance, source; /* the conductance is the leak plus both axial ones */
    float channel_area;                     /* turns uA/cm2 into pA */
    float inner_capacitance, inner_conductance, inner_source;
    float before, after; /* from the internode to its two nodes */
} Segment;

typedef struct {
    vec node, inner;
} Pair;

typedef struct {
    vec inverse, inner_inverse; /* of the pivots */
    vec coupling;               /* to the next node, through the internode */
    vec source;                 /* of leak and channels */
    Pair partial;               /* the solution, but for the share of the nodes that are solved later */
    Pair load;                  /* the second stage's right-hand side */
} Row;

enum {
    SINGLE_COEFFICIENTS = sizeof(Segment) / sizeof(float),
    SINGLE_DRIVES = sizeof(Pair) / sizeof(vec),
    SINGLE_SCRATCH = sizeof(Row) / sizeof(vec),
};

/* Forward elimination of one segment. `carry` is what the segments before add to this node's right-hand side. */
INLINE vec eliminate(const Segment *segment, Row *row, Pair load, vec carry)
{
    vec inner = load.inner * row->inner_inverse;
    vec node = (load.node + segment->before * inner) + carry;
    row->partial = (Pair){node * row->inverse, inner};
    return segment->after * inner + (row->coupling * row->inverse) * node;
}

INLINE Pair substitute(const Segment *segment, const Row *row, vec next_node)
{
    vec node = row->partial.node + (row->coupling * row->inverse) * next_node;
    return (Pair){node, row->partial.inner + (segment->before * node + segment->after * next_node) * row->inner_inverse};
}

/* A state is the node's potential, its gates and the internode's potential. */
INLINE void advance_single_cable(const Cable *cable, Block *block, Membrane *membrane, int gate_count)
{
    const int nodes = cable->nodes, stride = gate_count + 2, inner = gate_count + 1;
    const Segment *restrict segments = (const Segment *)cable->coefficients;
    const Pair *restrict drive = (const Pair *)block->drive;
    Row *restrict rows = (Row *)block->scratch;
    vec *restrict states = block->state;
    const vec rate = 1.0f / (GAMMA * block->dt), gate_dt = block->gate_dt, early = block->early, late = block->late;
    const vec zero = {0};

    vec top_activation = zero;
    for (int k = 0; k < nodes; k++) {
        vec *state = states + k * stride;
        Current current = membrane(state[POTENTIAL], state + ACTIVATION, gate_dt, cable->parameters);
        rows[k].inverse = segments[k].channel_area * current.conductance; /* completed below */
        rows[k].source = segments[k].channel_area * current.source + segments[k].source;
        top_activation = greater(top_activation, state[ACTIVATION]);
    }

    vec carry = zero, drained = zero;
    for (int k = 0; k < nodes; k++) {
        const Segment *segment = segments + k;
        const vec *state = states + k * stride;
        Row *row = rows + k;
        vec storage = segment->capacitance * rate, inner_storage = segment->inner_capacitance * rate;
        row->inner_inverse = 1.0f / (inner_storage + segment->inner_conductance);
        vec before = segment->before * row->inner_inverse, after = segment->after * row->inner_inverse;
        row->coupling = before * segment->after;
        vec pivot = (row->inverse + storage + segment->conductance - before * segment->before) - drained;
        row->inverse = 1.0f / pivot;
        drained = after * segment->after + (row->coupling * row->coupling) * row->inverse;
        Pair load = {storage * state[POTENTIAL] + row->source + early * drive[k].node,
                     inner_storage * state[inner] + segment->inner_source + early * drive[k].inner};
        carry = eliminate(segment, row, load, carry);
    }

    const float reach = (1.0f - GAMMA) / GAMMA;
    Pair stage = {zero, zero};
    for (int k = nodes - 1; k >= 0; k--) {
        const Segment *segment = segments + k;
        const vec *state = states + k * stride;
        stage = substitute(segment, rows + k, stage.node);
        vec node = state[POTENTIAL] + reach * (stage.node - state[POTENTIAL]);
        vec internode = state[inner] + reach * (stage.inner - state[inner]);
        rows[k].load = (Pair){segment->capacitance * rate * node + rows[k].source + late * drive[k].node,
                              segment->inner_capacitance * rate * internode + segment->inner_source + late * drive[k].inner};
    }

    carry = zero;
    for (int k = 0; k < nodes; k++)
        carry = eliminate(segments + k, rows + k, rows[k].load, carry);

    vec top_potential = splat(-RATE_RANGE_MV);
    stage.node = zero;
    for (int k = nodes - 1; k >= 0; k--) {
        stage = substitute(segments + k, rows + k, stage.node);
        states[k * stride + POTENTIAL] = stage.node;
        states[k * stride + inner] = stage.inner;
        top_potential = greater(top_potential, stage.node);
    }
    block->top_potential = top_potential;
    block->top_activation = top_activation;
}
