/* One time step of the double cable of McIntyre, Richardson and Grill (2002), as
 * fibers/cables/internode.py reduces it.
 *
 * The myelin is gone from the unknowns. What is left of an internode is a chain of compartments
 * from either end: the paranode (MYSA), then `depth` slow ones (FLUT and STIN). Each is joined to
 * the next and to both nodes.
 *
 * The slow compartments take milliseconds to charge, so they move with the gates, half a step out
 * of phase. Nodes and paranodes take the step of single_cable.h, for the charge C V + D Ve. C is
 * tridiagonal over the nodes, and D is what the myelin adds. */
#pragma once

#include "block.h"
#include "gating.h"
#include "tree.h"

enum { SHALLOW = 1, DEEP = 4 }; /* a depth: the FLUT alone, or with its three STINs */
enum { SIDES = 2 };             /* the chains of an internode */
enum { EARLY_STAGE, LATE_STAGE };
enum { NODE_CURRENT, NODE_CHARGE, INNER_CURRENTS }; /* the columns of a drive */

/* The channels under the myelin reach a node only through the periaxonal space, so they can sleep
 * longer. */
static const float INNER_WAKING_MV = 1.0f;

/* The coefficients of a period are a Node and then the Inners of either side.
 * DoubleCable.coefficients in fibers/cables/double_cable.py fills them. */

/* The membrane of one compartment. */
typedef struct {
    float capacitance, conductance, source;
    float channel_area, resting_conductance, resting_source; /* as in a Segment */
} Patch;

typedef struct {
    Patch patch;
    float mutual_capacitance, mutual_conductance; /* with the next node */
} Node;

/* A compartment under the myelin. */
typedef struct {
    Patch patch;
    float before, after; /* conductances to the two nodes */
    float deeper;        /* and to the next compartment of the chain */
} Inner;

/* The compile-time shape of a model. Without `inner_gates` and their three functions, the axolemma
 * under the myelin is passive. */
typedef struct {
    Membrane *node; /* it moves only the fast gates */
    SlowGates *slow_node_gates, *slow_inner_gates;
    Channels *paranode, *internode;
    int node_gates, inner_gates, depth;
    float waking_mv;
} Layout;

/* One period's part of the linear system. Its inner members are those of the two paranodes. */
typedef struct {
    /* The inverses of the pivots. Until it is factorised, the node's holds its diagonal. */
    vec inverse, inner_inverse[SIDES];
    vec ratio;          /* the coupling with the next node, over the pivot */
    Stages source;      /* into the node */
    vec inner_source[SIDES];
    vec partial, inner_partial[SIDES]; /* the solution, before the later nodes' share is added */
} DoubleRow;

/* The widths for each node. A state is the node's potential and gates, then those of each Inner. A
 * drive is the current into the node, the node's share of -D Ve, then the current into each
 * Inner. */
#define DOUBLE_WIDTHS(node_gates, inner_gates, depth)                                          \
    .coefficient_count = (sizeof(Node) + SIDES * (1 + depth) * sizeof(Inner)) / sizeof(float), \
    .state_count = 1 + node_gates + SIDES * (1 + depth) * (1 + inner_gates),                   \
    .drive_count = INNER_CURRENTS + SIDES * (1 + depth),                                       \
    .scratch_count = sizeof(DoubleRow) / sizeof(vec)

/* A period is one node and the internode after it. This is where it lies in the arrays. The last
 * node's internode is joined to nothing. */
typedef struct {
    const Node *node;
    const Inner *inner;
    const float *rest;
    vec *state, *next_state;
    const vec *drive;
    DoubleRow *row;
} Period;

/* The number of an Inner within its period. Level 0 is the paranode. */
INLINE int inner_index(Layout layout, int side, int level)
{
    return side * (1 + layout.depth) + level;
}

/* The column at which an Inner begins in its period's state. */
INLINE int inner_state(Layout layout, int index)
{
    return 1 + layout.node_gates + index * (1 + layout.inner_gates);
}

INLINE Period period_at(const Cable *cable, const Block *block, Layout layout, int k)
{
    const int inners = SIDES * (1 + layout.depth), stride = inner_state(layout, inners);
    const size_t period_bytes = sizeof(Node) + inners * sizeof(Inner);
    const Node *node = (const Node *)((const char *)cable->coefficients + k * period_bytes);
    vec *state = block->state + k * stride;
    return (Period){
        .node = node,
        .inner = (const Inner *)(node + 1),
        .rest = cable->rest + k * stride,
        .state = state,
        .next_state = block->state + next_node(cable, k) * stride,
        .drive = block->drive + k * (INNER_CURRENTS + inners),
        .row = (DoubleRow *)block->scratch + k,
    };
}

INLINE void move_slow_gates(const Cable *cable, Block *block, Layout layout)
{
    for (int k = block->swept.first; k <= block->swept.last; k++) {
        Period at = period_at(cable, block, layout, k);
        update_slow_gates(layout.slow_node_gates, at.state, at.rest, layout.waking_mv,
                          block->slow_dt);
        for (int j = 0; layout.inner_gates && j < SIDES * (1 + layout.depth); j++) {
            int column = inner_state(layout, j);
            update_slow_gates(layout.slow_inner_gates, at.state + column, at.rest + column,
                              INNER_WAKING_MV, block->slow_dt);
        }
    }
}

/* A compartment's whole current in pA, given the density through its channels. */
INLINE Current patch_current(const Patch *patch, Current density)
{
    return (Current){
        .conductance = patch->channel_area * density.conductance + patch->conductance,
        .source = patch->channel_area * density.source + patch->source,
        .gain = patch->channel_area * density.gain,
    };
}

/* Moves a node's fast gates, and gives its whole current. */
INLINE Current node_current(Period at, Layout layout, vec dt)
{
    const Patch *patch = &at.node->patch;
    Current asleep = {
        .conductance = splat(patch->resting_conductance),
        .source = splat(patch->resting_source),
    };
    return patch_current(
        patch, update_node(layout.node, at.state, at.rest, layout.waking_mv, asleep, dt, NULL));
}

INLINE Current inner_current(const Patch *patch, Channels *channels, const vec *state)
{
    if (!channels)
        return (Current){.conductance = splat(patch->conductance), .source = splat(patch->source)};
    return patch_current(patch, channels(state + 1));
}

/* Moves the slow compartments of one side, and adds what they send to the two nodes. */
INLINE void move_chain(Period at, Layout layout, int side, const Block *block, vec inverse_step,
                       vec *to_node, vec *to_next)
{
    const vec dt = block->gate_dt, node = at.state[POTENTIAL], next = at.next_state[POTENTIAL];
    const int first = inner_index(layout, side, 0), stride = 1 + layout.inner_gates;
    const Inner *chain = at.inner + first;
    vec *state = at.state + inner_state(layout, first);

    /* One neighbour has moved already and the other has not, so their errors in time cancel. */
    vec shallower = state[0];
    for (int j = 1; j <= layout.depth; j++) {
        const Inner *inner = chain + j;
        Current current = inner_current(&inner->patch, layout.internode, state + j * stride);
        vec v = state[j * stride];
        vec inflow = current.source - current.conductance * v + inner->before * node +
                     inner->after * next + chain[j - 1].deeper * shallower +
                     block->previous * at.drive[INNER_CURRENTS + first + j];
        int opposite = inner_state(layout, inner_index(layout, 1 - side, j));
        if (j < layout.depth)
            inflow += inner->deeper * state[(j + 1) * stride];
        else if (j == DEEP) /* the two chains meet */
            inflow += inner->deeper * at.state[opposite];
        v += inflow * (dt / (inner->patch.capacitance + 0.5f * dt * current.conductance));
        shallower = state[j * stride] = v;
        *to_node += inner->before * v;
        *to_next += inner->after * v;
    }
    Current current = inner_current(&chain->patch, layout.paranode, state);
    at.row->inner_inverse[side] =
        1.0f / (chain->patch.capacitance * inverse_step + current.conductance);
    at.row->inner_source[side] = current.source + chain->deeper * state[stride];
}

/* Advances the fast gates and the slow compartments, and puts the currents into the DoubleRows. */
INLINE void move_slow_parts(const Cable *cable, Block *block, Layout layout, vec inverse_step)
{
    const vec step_ratio = block->dt / block->gate_dt;
    vec top = {0}, from_before = {0}, from_root = {0};
    for (int k = block->swept.first; k <= block->swept.last; k++) {
        Period at = period_at(cable, block, layout, k);
        Current current = node_current(at, layout, block->gate_dt);
        current.conductance += block->clamp[k];
        current.source += block->clamp[k] * at.rest[POTENTIAL];
        vec source = current.source + from_before, gain = current.gain * step_ratio;
        from_before = splat(0);
        move_chain(at, layout, 0, block, inverse_step, &source, &from_before);
        move_chain(at, layout, 1, block, inverse_step, &source, &from_before);
        from_before = hand_on(cable, k, from_before, &from_root);
        at.row->inverse = at.node->patch.capacitance * inverse_step + current.conductance;
        at.row->source = stage_sources(source, gain);
        top = greater(top, at.state[ACTIVATION]);
    }
    block->top_activation = top;
}

/* Finds one period's pivot. `drained` is what the periods before take off it. */
INLINE vec factorise_period(Period at, Layout layout, vec inverse_step, vec drained)
{
    vec pivot = at.row->inverse, onward = {0};
    vec coupling = at.node->mutual_conductance - at.node->mutual_capacitance * inverse_step;
    for (int side = 0; side < SIDES; side++) {
        const Inner *inner = at.inner + inner_index(layout, side, 0);
        vec before = inner->before * at.row->inner_inverse[side];
        vec after = inner->after * at.row->inner_inverse[side];
        pivot -= before * inner->before;
        coupling += before * inner->after;
        onward += after * inner->after;
    }
    vec inverse = at.row->inverse = 1.0f / (pivot - drained);
    at.row->ratio = coupling * inverse;
    return onward + (coupling * coupling) * inverse;
}

/* Forward elimination for a stage that starts from the state. `slope` is the waveform's rate of
 * change over it. */
INLINE void sweep_forth(const Cable *cable, Block *block, Layout layout, int stage,
                        vec inverse_step, vec waveform, vec slope)
{
    vec carry = {0}, drained = {0}, root_carry = {0}, root_drained = {0};
    for (int k = block->swept.first; k <= block->swept.last; k++) {
        Period at = period_at(cable, block, layout, k);
        if (stage == EARLY_STAGE) {
            drained = factorise_period(at, layout, inverse_step, drained);
            drained = hand_on(cable, k, drained, &root_drained);
        }
        vec node = inverse_step * at.state[POTENTIAL];
        vec next = inverse_step * at.next_state[POTENTIAL];
        vec source = stage == EARLY_STAGE ? at.row->source.early : at.row->source.late;
        vec load = source + at.node->patch.capacitance * node +
                   at.node->mutual_capacitance * next + waveform * at.drive[NODE_CURRENT] +
                   slope * at.drive[NODE_CHARGE];
        vec onward = at.node->mutual_capacitance * node;
        for (int side = 0; side < SIDES; side++) {
            int index = inner_index(layout, side, 0);
            const Inner *inner = at.inner + index;
            vec inner_load =
                at.row->inner_source[side] + waveform * at.drive[INNER_CURRENTS + index] +
                inner->patch.capacitance * inverse_step * at.state[inner_state(layout, index)];
            vec partial = at.row->inner_partial[side] = inner_load * at.row->inner_inverse[side];
            load += inner->before * partial;
            onward += inner->after * partial;
        }
        load += carry;
        at.row->partial = load * at.row->inverse;
        carry = hand_on(cable, k, onward + at.row->ratio * load, &root_carry);
    }
}

/* After the first stage, the state is the point from which the second starts. */
INLINE void settle(vec *state, vec solution, int stage)
{
    *state = stage == EARLY_STAGE ? *state + REACH * (solution - *state) : solution;
}

/* Back substitution, which writes the stage's solution into the state. */
INLINE void sweep_back(const Cable *cable, Block *block, Layout layout, int stage)
{
    vec next = period_at(cable, block, layout, block->swept.last).next_state[POTENTIAL];
    vec at_junction = {0}, top = splat(-RATE_RANGE_MV);
    for (int k = block->swept.last; k >= block->swept.first; k--) {
        Period at = period_at(cable, block, layout, k);
        next = far_end(cable, k, next, &at_junction);
        vec node = at.row->partial + at.row->ratio * next;
        for (int side = 0; side < SIDES; side++) {
            int index = inner_index(layout, side, 0);
            vec from_nodes = at.inner[index].before * node + at.inner[index].after * next;
            vec inner = at.row->inner_partial[side] + from_nodes * at.row->inner_inverse[side];
            settle(at.state + inner_state(layout, index), inner, stage);
        }
        settle(at.state + POTENTIAL, node, stage);
        top = greater(top, node);
        next = node;
    }
    if (stage == LATE_STAGE)
        block->top_potential = top;
}

INLINE void advance_double_cable(const Cable *shared, Block *block, Layout layout)
{
    /* No store to the state can alias these copies, so they stay in registers. */
    const Cable cable = *shared;
    Block own = *block;
    const vec inverse_step = 1.0f / (GAMMA * own.dt);
    const vec early_rise = own.early - own.previous;
    if (any_lane((bits)(own.slow_dt > 0)))
        move_slow_gates(&cable, &own, layout);
    move_slow_parts(&cable, &own, layout, inverse_step);
    sweep_forth(&cable, &own, layout, EARLY_STAGE, inverse_step, own.early,
                inverse_step * early_rise);
    sweep_back(&cable, &own, layout, EARLY_STAGE);
    const vec late_rise = own.late - own.previous - REACH * early_rise;
    sweep_forth(&cable, &own, layout, LATE_STAGE, inverse_step, own.late, inverse_step * late_rise);
    sweep_back(&cable, &own, layout, LATE_STAGE);
    *block = own;
}
