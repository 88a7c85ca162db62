/* One time step of the double cable of McIntyre, Richardson and Grill (2002), as fibers/internode.py reduces it.
 *
 * The myelin is gone from the unknowns. What is left of an internode is a chain of compartments from either end:
 * the paranode (MYSA), then `depth` slow ones (FLUT and STIN). Each is joined to the next and to both nodes.
 *
 * The slow compartments take milliseconds to charge, so they move with the gates, half a step out of phase. Nodes and
 * paranodes take the step of single_cable.h, for the charge C V + D Ve, where C is tridiagonal over the nodes. */
#pragma once

#include "block.h"
#include "gating.h"

enum { SHALLOW = 1, DEEP = 4 }; /* the FLUT alone, or with its three STINs */

/* The channels under the myelin reach a node only through the periaxonal space, so they can sleep longer. */
static const float INNER_WAKING_MV = 1.0f;

/* DoubleCable.coefficients in fibers/double_cable.py fills a Node and then the Inners of either side. */
typedef struct {
    float capacitance, conductance, source;
    float channel_area, resting_conductance, resting_source; /* as in a Segment */
} Patch;

typedef struct {
    Patch patch;
    float mutual_capacitance, mutual_conductance; /* with the next node */
} Node;

typedef struct {
    Patch patch;
    float before, after; /* conductances to the two nodes */
    float deeper;        /* and to the next compartment of the chain */
} Inner;

/* The compile-time shape of a model. Without `paranode` and `internode` the axolemma under the myelin is passive. */
typedef struct {
    Membrane *node, *paranode, *internode;
    int node_gates, inner_gates, depth;
    float waking_mv;
} Layout;

typedef struct {
    vec inverse, inner_inverse[2]; /* of the pivots; the node's is its diagonal until it is factorised */
    vec ratio;                     /* of the coupling with the next node to the pivot */
    vec source[2];                 /* into the node, at either stage */
    vec inner_source[2];
    vec partial, inner_partial[2]; /* the solution, but for the share of the nodes that are solved later */
} DoubleRow;

/* The widths for each node. A state is the node's potential and gates, then those of each Inner. A drive is the
 * current into the node, the node's share of -D Ve, then the current into each Inner. */
#define DOUBLE_WIDTHS(node_gates, inner_gates, depth)                                                                  \
    .coefficient_count = (sizeof(Node) + 2 * (1 + depth) * sizeof(Inner)) / sizeof(float),                             \
    .state_count = 1 + node_gates + 2 * (1 + depth) * (1 + inner_gates), .drive_count = 2 + 2 * (1 + depth),           \
    .scratch_count = sizeof(DoubleRow) / sizeof(vec)

/* Where one node and the internode after it are in the arrays. The last node's internode is joined to nothing. */
typedef struct {
    const Node *node;
    const Inner *inner;
    const float *rest;
    vec *state, *next_state;
    const vec *drive;
    DoubleRow *row;
} Period;

INLINE int inner_index(Layout layout, int side, int level) { return side * (1 + layout.depth) + level; }
INLINE int inner_state(Layout layout, int index) { return 1 + layout.node_gates + index * (1 + layout.inner_gates); }

INLINE Period period_at(const Cable *cable, const Block *block, Layout layout, int k)
{
    const int inners = inner_index(layout, 2, 0), stride = inner_state(layout, inners);
    const Node *node = (const Node *)((const char *)cable->coefficients + k * (sizeof(Node) + inners * sizeof(Inner)));
    vec *state = block->state + k * stride;
    return (Period){
        .node = node,
        .inner = (const Inner *)(node + 1),
        .rest = cable->rest + k * stride,
        .state = state,
        .next_state = k + 1 < cable->nodes ? state + stride : state,
        .drive = block->drive + k * (2 + inners),
        .row = (DoubleRow *)block->scratch + k,
    };
}

/* Moves a compartment's gates, and gives its whole current in pA. */
INLINE Current patch_current(const Patch *patch, Membrane *membrane, int gate_count, vec *state, const float *rest,
                             float waking_mv, vec dt)
{
    if (gate_count == 0)
        return (Current){splat(patch->conductance), splat(patch->source), splat(0)};
    Current asleep = {splat(patch->resting_conductance), splat(patch->resting_source), splat(0)};
    Current density = update_node(membrane, gate_count, state, rest, waking_mv, asleep, dt, NULL);
    return (Current){patch->channel_area * density.conductance + patch->conductance,
                     patch->channel_area * density.source + patch->source, patch->channel_area * density.gain};
}

/* Moves the gates and the slow compartments of one side, and adds what those send to the two nodes. */
INLINE void move_chain(Period at, Layout layout, int side, const Block *block, vec rate, vec *to_node, vec *to_next)
{
    const vec dt = block->gate_dt, node = at.state[POTENTIAL], next = at.next_state[POTENTIAL];
    const int first = inner_index(layout, side, 0), stride = 1 + layout.inner_gates;
    const Inner *chain = at.inner + first;
    const float *rest = at.rest + inner_state(layout, first);
    vec *state = at.state + inner_state(layout, first);

    /* One neighbour has moved already and the other has not, so their errors in time cancel. */
    vec shallower = state[0];
    for (int j = 1; j <= layout.depth; j++) {
        const Inner *inner = chain + j;
        Current current = patch_current(&inner->patch, layout.internode, layout.inner_gates, state + j * stride,
                                        rest + j * stride, INNER_WAKING_MV, dt);
        vec v = state[j * stride];
        vec inflow = current.source - current.conductance * v + inner->before * node + inner->after * next +
                     chain[j - 1].deeper * shallower + block->previous * at.drive[2 + first + j];
        if (j < layout.depth)
            inflow += inner->deeper * state[(j + 1) * stride];
        else if (j == DEEP) /* the two chains meet */
            inflow += inner->deeper * at.state[inner_state(layout, inner_index(layout, 1 - side, j))];
        v += inflow * (dt / (inner->patch.capacitance + 0.5f * dt * current.conductance));
        shallower = state[j * stride] = v;
        *to_node += inner->before * v;
        *to_next += inner->after * v;
    }
    Current current =
        patch_current(&chain->patch, layout.paranode, layout.inner_gates, state, rest, INNER_WAKING_MV, dt);
    at.row->inner_inverse[side] = 1.0f / (chain->patch.capacitance * rate + current.conductance);
    at.row->inner_source[side] = current.source + chain->deeper * state[stride];
}

INLINE void move_slow_parts(const Cable *cable, Block *block, Layout layout, vec rate)
{
    const vec step_ratio = block->dt / block->gate_dt;
    vec top = {0}, from_before = {0};
    for (int k = 0; k < cable->nodes; k++) {
        Period at = period_at(cable, block, layout, k);
        Current current = patch_current(&at.node->patch, layout.node, layout.node_gates, at.state, at.rest,
                                        layout.waking_mv, block->gate_dt);
        vec source = current.source + from_before, gain = current.gain * step_ratio;
        from_before = splat(0);
        move_chain(at, layout, 0, block, rate, &source, &from_before);
        move_chain(at, layout, 1, block, rate, &source, &from_before);
        at.row->inverse = at.node->patch.capacitance * rate + current.conductance;
        at.row->source[0] = source + (GAMMA - 0.5f) * gain;
        at.row->source[1] = source + 0.5f * gain;
        top = greater(top, at.state[ACTIVATION]);
    }
    block->top_activation = top;
}

/* Finds one period's pivot. `drained` is what the periods before take off it. */
INLINE vec factorise_period(Period at, Layout layout, vec rate, vec drained)
{
    vec pivot = at.row->inverse, onward = {0};
    vec coupling = at.node->mutual_conductance - at.node->mutual_capacitance * rate;
    for (int side = 0; side < 2; side++) {
        const Inner *inner = at.inner + inner_index(layout, side, 0);
        vec before = inner->before * at.row->inner_inverse[side], after = inner->after * at.row->inner_inverse[side];
        pivot -= before * inner->before;
        coupling += before * inner->after;
        onward += after * inner->after;
    }
    vec inverse = at.row->inverse = 1.0f / (pivot - drained);
    at.row->ratio = coupling * inverse;
    return onward + (coupling * coupling) * inverse;
}

/* Forward elimination for a stage that starts from the state. `slope` is the waveform's rate of change over it. */
INLINE void sweep_forth(const Cable *cable, Block *block, Layout layout, int stage, vec rate, vec waveform, vec slope)
{
    vec carry = {0}, drained = {0};
    for (int k = 0; k < cable->nodes; k++) {
        Period at = period_at(cable, block, layout, k);
        if (stage == 0)
            drained = factorise_period(at, layout, rate, drained);
        vec node = rate * at.state[POTENTIAL], next = rate * at.next_state[POTENTIAL];
        vec load = at.row->source[stage] + at.node->patch.capacitance * node + at.node->mutual_capacitance * next +
                   waveform * at.drive[0] + slope * at.drive[1];
        vec onward = at.node->mutual_capacitance * node;
        for (int side = 0; side < 2; side++) {
            int index = inner_index(layout, side, 0);
            const Inner *inner = at.inner + index;
            vec inner_load = at.row->inner_source[side] + waveform * at.drive[2 + index] +
                             inner->patch.capacitance * rate * at.state[inner_state(layout, index)];
            vec partial = at.row->inner_partial[side] = inner_load * at.row->inner_inverse[side];
            load += inner->before * partial;
            onward += inner->after * partial;
        }
        load += carry;
        at.row->partial = load * at.row->inverse;
        carry = onward + at.row->ratio * load;
    }
}

/* After the first stage, the state is the point from which the second starts. */
INLINE void settle(vec *state, vec solution, int stage)
{
    *state = stage == 0 ? *state + REACH * (solution - *state) : solution;
}

INLINE void sweep_back(const Cable *cable, Block *block, Layout layout, int stage)
{
    vec next = {0}, top = splat(-RATE_RANGE_MV);
    for (int k = cable->nodes - 1; k >= 0; k--) {
        Period at = period_at(cable, block, layout, k);
        vec node = at.row->partial + at.row->ratio * next;
        for (int side = 0; side < 2; side++) {
            int index = inner_index(layout, side, 0);
            vec from_nodes = at.inner[index].before * node + at.inner[index].after * next;
            vec inner = at.row->inner_partial[side] + from_nodes * at.row->inner_inverse[side];
            settle(at.state + inner_state(layout, index), inner, stage);
        }
        settle(at.state + POTENTIAL, node, stage);
        top = greater(top, node);
        next = node;
    }
    if (stage == 1)
        block->top_potential = top;
}

INLINE void advance_double_cable(const Cable *shared, Block *block, Layout layout)
{
    const Cable cable = *shared;
    Block own = *block; /* copies that no store to the state can alias, so that they stay in registers */
    const vec rate = 1.0f / (GAMMA * own.dt), rise = own.early - own.previous;
    move_slow_parts(&cable, &own, layout, rate);
    sweep_forth(&cable, &own, layout, 0, rate, own.early, rate * rise);
    sweep_back(&cable, &own, layout, 0);
    sweep_forth(&cable, &own, layout, 1, rate, own.late, rate * (own.late - own.previous - REACH * rise));
    sweep_back(&cable, &own, layout, 1);
    *block = own;
}
