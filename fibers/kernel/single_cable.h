/* One time step of a chain of active nodes with a passive compartment between each pair.
 *
 * The gates move first, half a step out of phase with the potentials (Strang splitting). With them
 * frozen the cable is linear, C dV/dt = b(t) - A V, and takes one step of the L-stable,
 * second-order SDIRK scheme of Alexander (1977):
 *
 *     (C' + A) Y     = C' V + b(t + GAMMA dt),                  C' = C/(GAMMA dt)
 *     (C' + A) V_new = C' (V + (Y - V)(1 - GAMMA)/GAMMA) + b(t + dt)
 *
 * A node follows its sodium current within a step, so a current frozen at mid-step would lag. Each
 * stage therefore gets the current continued to its own time, at the rate of the last gate update.
 * That halves the error or better.
 *
 * The internodes are eliminated, which leaves one tridiagonal matrix over the nodes for both
 * stages. At a branch it has one more entry; see tree.h.
 *
 * In the code, `inverse_step` is 1/(GAMMA dt) and a `load` is a right-hand side. */
#pragma once

#include "block.h"
#include "gating.h"
#include "tree.h"

/* A node and the internode after it; SingleCable.coefficients in fibers/cables/single_cable.py
 * fills it. The last node has a dummy internode that is joined to nothing. */
typedef struct {
    /* The conductance is the leak plus both axial ones. The source is the leak's G E. */
    float capacitance, conductance, source;
    float channel_area;                        /* turns uA/cm2 into pA */
    float resting_conductance, resting_source; /* the Current of the channels at rest */
    float inner_capacitance, inner_conductance, inner_source;
    float before, after; /* the conductances from the internode to its two nodes */
} Segment;

/* A value at a node and at the internode after it. */
typedef struct {
    vec node, inner;
} Pair;

/* One segment's part of the linear system. */
typedef struct {
    vec inverse, inner_inverse; /* of the pivots */
    vec coupling;               /* to the next node, through the internode */
    vec conductance;            /* of leak, channels and axoplasm */
    Stages source;              /* of leak and channels */
    Pair partial;               /* the solution, before the later nodes' share is added */
    Pair load;                  /* the second stage's right-hand side */
} Row;

enum {
    SINGLE_POTENTIALS = 2, /* in a state: the node's and the internode's */
    SINGLE_COEFFICIENTS = sizeof(Segment) / sizeof(float),
    SINGLE_DRIVES = sizeof(Pair) / sizeof(vec),
    SINGLE_SCRATCH = sizeof(Row) / sizeof(vec),
};

/* Forward elimination of one segment. `carry` is what the segments before add to this node's
 * right-hand side. */
INLINE vec eliminate(const Segment *segment, Row *row, Pair load, vec carry)
{
    vec inner = load.inner * row->inner_inverse;
    vec node = (load.node + segment->before * inner) + carry;
    row->partial = (Pair){node * row->inverse, inner};
    return segment->after * inner + (row->coupling * row->inverse) * node;
}

/* Back substitution: one segment's potentials, given that of the next node. */
INLINE Pair substitute(const Segment *segment, const Row *row, vec next)
{
    vec node = row->partial.node + (row->coupling * row->inverse) * next;
    vec from_nodes = segment->before * node + segment->after * next;
    return (Pair){node, row->partial.inner + from_nodes * row->inner_inverse};
}

/* A state is the node's potential, its gates and the internode's potential. */
INLINE Pair potentials_at(const Block *block, int node, int stride)
{
    return (Pair){block->state[node * stride + POTENTIAL], block->state[(node + 1) * stride - 1]};
}

/* The right-hand side of a stage, C' V + b. */
INLINE Pair stage_load(const Segment *segment, Pair v, vec inverse_step, vec source, vec waveform,
                       Pair drive)
{
    return (Pair){
        .node = segment->capacitance * inverse_step * v.node + source + waveform * drive.node,
        .inner = segment->inner_capacitance * inverse_step * v.inner + segment->inner_source +
                 waveform * drive.inner,
    };
}

/* Advances every node's gates, and puts the channels' new current into its Row. */
INLINE void move_gates(const Cable *cable, Block *block, Membrane *membrane, int gate_count,
                       float waking_mv)
{
    const Segment *segments = (const Segment *)cable->coefficients;
    Row *rows = (Row *)block->scratch;
    const int stride = gate_count + SINGLE_POTENTIALS;
    const vec dt = block->gate_dt, step_ratio = block->dt / dt;
    vec top = {0};
    for (int k = block->swept.first; k <= block->swept.last; k++) {
        const Segment *segment = segments + k;
        vec *state = block->state + k * stride;
        const float *rest = cable->rest + k * stride;
        Current asleep = {
            .conductance = splat(segment->resting_conductance),
            .source = splat(segment->resting_source),
        };
        Current current =
            update_node(membrane, state, rest, waking_mv, asleep, dt, cable->parameters);
        vec source = segment->channel_area * current.source + segment->source +
                     block->clamp[k] * rest[POTENTIAL];
        vec gain = segment->channel_area * current.gain * step_ratio;
        rows[k].conductance =
            segment->channel_area * current.conductance + segment->conductance + block->clamp[k];
        rows[k].source = stage_sources(source, gain);
        top = greater(top, state[ACTIVATION]);
    }
    block->top_activation = top;
}

/* Finds one segment's pivots. `drained` is what the segments before take off this node's pivot. */
INLINE vec factorise(const Segment *segment, Row *row, vec inverse_step, vec drained)
{
    row->inner_inverse =
        1.0f / (segment->inner_capacitance * inverse_step + segment->inner_conductance);
    vec before = segment->before * row->inner_inverse, after = segment->after * row->inner_inverse;
    row->coupling = before * segment->after;
    vec diagonal = segment->capacitance * inverse_step + row->conductance;
    row->inverse = 1.0f / ((diagonal - before * segment->before) - drained);
    return after * segment->after + (row->coupling * row->coupling) * row->inverse;
}

/* Each stage is a sweep forth and a sweep back. */
INLINE void move_potentials(const Cable *cable, Block *block, int stride)
{
    const int first = block->swept.first, last = block->swept.last;
    const vec beyond = block->state[next_node(cable, last) * stride + POTENTIAL];
    const Segment *segments = (const Segment *)cable->coefficients;
    const Pair *drive = (const Pair *)block->drive;
    Row *rows = (Row *)block->scratch;
    const vec inverse_step = 1.0f / (GAMMA * block->dt);
    const vec early = block->early, late = block->late, zero = {0};

    vec carry = zero, drained = zero, root_carry = zero, root_drained = zero, at_junction = zero;
    for (int k = first; k <= last; k++) {
        Pair v = potentials_at(block, k, stride);
        Pair load =
            stage_load(segments + k, v, inverse_step, rows[k].source.early, early, drive[k]);
        drained = factorise(segments + k, rows + k, inverse_step, drained);
        carry = eliminate(segments + k, rows + k, load, carry);
        drained = hand_on(cable, k, drained, &root_drained);
        carry = hand_on(cable, k, carry, &root_carry);
    }
    Pair stage = {beyond, zero};
    for (int k = last; k >= first; k--) {
        stage = substitute(segments + k, rows + k, far_end(cable, k, stage.node, &at_junction));
        Pair v = potentials_at(block, k, stride);
        Pair ahead = {
            .node = v.node + REACH * (stage.node - v.node),
            .inner = v.inner + REACH * (stage.inner - v.inner),
        };
        rows[k].load =
            stage_load(segments + k, ahead, inverse_step, rows[k].source.late, late, drive[k]);
    }

    carry = zero;
    stage.node = beyond;
    for (int k = first; k <= last; k++) {
        carry = eliminate(segments + k, rows + k, rows[k].load, carry);
        carry = hand_on(cable, k, carry, &root_carry);
    }
    vec top = splat(-RATE_RANGE_MV);
    for (int k = last; k >= first; k--) {
        stage = substitute(segments + k, rows + k, far_end(cable, k, stage.node, &at_junction));
        block->state[k * stride + POTENTIAL] = stage.node;
        block->state[(k + 1) * stride - 1] = stage.inner;
        top = greater(top, stage.node);
    }
    block->top_potential = top;
}

INLINE void advance_single_cable(const Cable *cable, Block *block, Membrane *membrane,
                                 int gate_count, float waking_mv)
{
    move_gates(cable, block, membrane, gate_count, waking_mv);
    move_potentials(cable, block, gate_count + SINGLE_POTENTIALS);
}
