/* When has a fiber fired?
 *
 * Spikes are read from the sodium activation, because a short pulse can push the potential past any level without
 * one. A fiber fires when a spike has gone TRAVEL_NODES from where it began, node by node, and has either reached the
 * outer tenth of the fiber or has nothing left to stop it: the stimulus is over and no node ahead is hyperpolarised. */
#pragma once

#include <math.h>

#include "block.h"

/* Near threshold the node that leads is half inactivated when the spike comes, and a neighbour overtakes it. So the
 * order of the nodes is taken early, at the onset. */
static const float ONSET_ACTIVATION = 0.5f, SPIKE_ACTIVATION = 0.8f;
static const float OBSTACLE_MV = 10.0f; /* below rest */
enum { TRAVEL_NODES = 3 };

typedef struct {
    vec *order;      /* (nodes), rises with the time of each node's first onset; INFINITY before it */
    vec first, last; /* the span of the nodes with an onset */
    vec steps, clock, top_activation;
    vec latency; /* of the first spike at any node, in ms; INFINITY before it */
    int travel;  /* in nodes */
} Spikes;

/* A short fiber has less room, even from its middle. */
static int travel_nodes(int active_nodes)
{
    int half = (active_nodes - 1) / 2;
    return half < TRAVEL_NODES ? half : TRAVEL_NODES;
}

static void clear_spikes(Spikes *spikes, int nodes, int lane)
{
    for (int k = 0; k < nodes; k++)
        spikes->order[k][lane] = INFINITY;
    spikes->first[lane] = nodes;
    spikes->last[lane] = -1;
    spikes->steps[lane] = spikes->clock[lane] = spikes->top_activation[lane] = 0;
    spikes->latency[lane] = INFINITY;
}

static void note_spikes(Spikes *spikes, const Cable *cable, const Block *block)
{
    vec top = block->top_activation, before = spikes->top_activation;
    vec crossing = spikes->clock + block->gate_dt * (SPIKE_ACTIVATION - before) / (top - before);
    bits is_first = (bits)(top > SPIKE_ACTIVATION) & (bits)(spikes->latency == INFINITY);
    spikes->latency = choose(is_first, crossing, spikes->latency);
    spikes->steps += 1;
    spikes->clock += block->gate_dt;
    spikes->top_activation = top;
    for (int k = 0; k < cable->nodes; k++) {
        vec activation = block->state[k * cable->state_count + ACTIVATION];
        bits onset = (bits)(activation > ONSET_ACTIVATION) & (bits)(spikes->order[k] == INFINITY);
        if (!any_lane(onset))
            continue;
        /* Within a step, the node that is further on was first. */
        spikes->order[k] = choose(onset, spikes->steps - activation, spikes->order[k]);
        spikes->first = choose(onset, lesser(spikes->first, splat(k)), spikes->first);
        spikes->last = choose(onset, greater(spikes->last, splat(k)), spikes->last);
    }
}

/* Is a spike at the node `front`, heading in `direction`, sure to reach the outer tenth? */
static bool way_is_open(const Cable *cable, const Block *block, int lane, int front, int direction, bool stimulated)
{
    int margin = cable->nodes < 20 ? 1 : cable->nodes / 10;
    int goal = direction > 0 ? cable->nodes - 1 - margin : margin;
    for (int k = front + direction; (goal - k) * direction >= 0; k += direction) {
        int at = k * cable->state_count + POTENTIAL;
        if (stimulated || block->state[at][lane] < cable->rest[at] - OBSTACLE_MV)
            return false;
    }
    return true;
}

/* Does a spike travel from `start`, given that all nodes from there to `edge` have had their onset? */
static bool travels(const Cable *cable, const Block *block, int lane, int travel, int start, int edge, bool stimulated)
{
    int direction = edge > start ? 1 : -1;
    for (int front = edge; (front - start) * direction >= travel; front -= direction)
        if (block->state[front * cable->state_count + ACTIVATION][lane] > SPIKE_ACTIVATION)
            return way_is_open(cable, block, lane, front, direction, stimulated);
    return false;
}

/* The node at which a spike that travels began, or -1. */
static int travelling_start(const Spikes *spikes, const Cable *cable, const Block *block, int lane, bool stimulated)
{
    const vec *order = spikes->order;
    int best = -1, last = spikes->last[lane];
    for (int low = spikes->first[lane]; low <= last; low++) {
        if (order[low][lane] == INFINITY)
            continue;
        int high = low, start = low;
        while (high < last && order[high + 1][lane] != INFINITY)
            if (order[++high][lane] < order[start][lane])
                start = high;
        bool earlier = best < 0 || order[start][lane] < order[best][lane];
        if (earlier && (travels(cable, block, lane, spikes->travel, start, high, stimulated) ||
                        travels(cable, block, lane, spikes->travel, start, low, stimulated)))
            best = start;
        low = high;
    }
    return best;
}
