/* When has a fiber fired?
 *
 * A node spikes when its sodium activation passes SPIKE_ACTIVATION; a short pulse can push the potential past any
 * level without a spike. The fiber fires when the spike has gone TRAVEL_NODES from where it began, node by node, and
 * has either reached the outer tenth of the fiber or has nothing left to stop it: the stimulus is over and no node
 * ahead is hyperpolarised. */
#pragma once

#include <math.h>

#include "block.h"

static const float SPIKE_ACTIVATION = 0.8f;
static const float OBSTACLE_MV = 10.0f; /* below rest; blocking a spike takes several times as much */
enum { TRAVEL_NODES = 3 };

typedef struct {
    float *order; /* (nodes), rises with the time of each node's first spike; INFINITY before it */
    int first, last; /* the span of the nodes that have spiked; first > last while none has */
} Spikes;

static void clear_spikes(Spikes *spikes, int nodes)
{
    for (int k = 0; k < nodes; k++)
        spikes->order[k] = INFINITY;
    spikes->first = nodes;
    spikes->last = -1;
}

static bool any_spike(const Spikes *spikes) { return spikes->first <= spikes->last; }

static void note_spikes(Spikes *spikes, const Cable *cable, const Block *block, int lane, int step)
{
    for (int k = 0; k < cable->nodes; k++) {
        float activation = block->state[k * cable->state_count + ACTIVATION][lane];
        if (activation > SPIKE_ACTIVATION && spikes->order[k] == INFINITY) {
            spikes->order[k] = step - activation; /* within a step, the node that is further on was first */
            spikes->first = k < spikes->first ? k : spikes->first;
            spikes->last = k > spikes->last ? k : spikes->last;
        }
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

/* The node at which a spike that travels began, or -1. */
static int travelling_start(const Spikes *spikes, const Cable *cable, const Block *block, int lane, bool stimulated)
{
    const float *order = spikes->order;
    int half = (cable->nodes - 1) / 2, travel = half < TRAVEL_NODES ? half : TRAVEL_NODES;
    int best = -1;
    for (int low = spikes->first; low <= spikes->last; low++) {
        if (order[low] == INFINITY)
            continue;
        int high = low, start = low;
        while (high < spikes->last && order[high + 1] != INFINITY)
            if (order[++high] < order[start])
                start = high;
        bool travels = (high - start >= travel && way_is_open(cable, block, lane, high, 1, stimulated)) ||
                       (start - low >= travel && way_is_open(cable, block, lane, low, -1, stimulated));
        if (travels && (best < 0 || order[start] < order[best]))
            best = start;
        low = high;
    }
    return best;
}
