/* When has a fiber fired?
 *
 * Spikes are read from the sodium activation, because a short pulse can push the potential past any
 * level without one. A fiber fires when a spike has gone TRAVEL_NODES from where it began, node by
 * node, and has either reached the outer tenth of the fiber or has nothing left to stop it: no
 * node ahead is hyperpolarised or still `stimulated`.
 *
 * A branched fiber fires by a spike that travels up its ascending branch, so one that began
 * elsewhere must also have gone that far beyond the junction. One that began at that branch's end
 * counts when it travels down it. */
#pragma once

#include <math.h>

#include "stretch.h"

/* A node's onset and its spike are when its sodium activation passes these levels. The order of the
 * nodes is taken at the onset, because near threshold the first node is half inactivated by the
 * time it spikes, and a neighbour overtakes it. */
static const float ONSET_ACTIVATION = 0.5f, SPIKE_ACTIVATION = 0.8f;
static const float OBSTACLE_MV = 10.0f; /* a node this far below rest may stop a spike */
enum { TRAVEL_NODES = 3 };
enum { OUTER_PARTS = 10 }; /* the outer tenth */

typedef struct {
    vec *order;         /* for each node; rises with the time of its onset, INFINITY before it */
    vec first, last;    /* the span of the nodes with an onset */
    vec steps, clock;   /* the steps and the ms since the trial began */
    vec top_activation; /* the Block's, a step ago */
    vec latency;        /* of the first spike at any node, in ms; INFINITY before it */
    int travel;         /* how many nodes a spike must go */
} Spikes;

/* How far a spike must go. A short fiber has room for less, even from its middle. */
static int travel_nodes(int active_nodes)
{
    int half = (active_nodes - 1) / 2;
    return half < TRAVEL_NODES ? half : TRAVEL_NODES;
}

static void clear_spikes(Spikes *spikes, int nodes, int lane)
{
    for (int k = spikes->first[lane]; k <= spikes->last[lane]; k++)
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
    if (!any_lane((bits)(top > ONSET_ACTIVATION)))
        return;
    for (int k = block->swept.first; k <= block->swept.last; k++) {
        vec activation = block->state[k * cable->state_count + ACTIVATION];
        bits onset = (bits)(activation > ONSET_ACTIVATION) & (bits)(spikes->order[k] == INFINITY);
        if (!any_lane(onset))
            continue;
        /* Within a step, the node whose gate is further open was first. */
        spikes->order[k] = choose(onset, spikes->steps - activation, spikes->order[k]);
        spikes->first = choose(onset, lesser(spikes->first, splat(k)), spikes->first);
        spikes->last = choose(onset, greater(spikes->last, splat(k)), spikes->last);
    }
}

/* Is a spike at the node `front`, heading in `direction`, sure to reach the outer tenth? */
static bool way_is_open(const Cable *cable, const Block *block, int lane, int front, int direction,
                        Stretch stimulated)
{
    int length = cable->nodes - cable->junction; /* of the fiber, or of its ascending branch */
    int margin = length < 2 * OUTER_PARTS ? 1 : length / OUTER_PARTS;
    int goal = direction > 0 ? cable->nodes - 1 - margin : cable->junction + margin;
    for (int k = front + direction; (goal - k) * direction >= 0; k += direction) {
        int at = k * cable->state_count + POTENTIAL;
        if (contains(stimulated, k) || block->state[at][lane] < cable->rest[at] - OBSTACLE_MV)
            return false;
    }
    return true;
}

/* Does a spike travel from `start`, given that all nodes from there to `edge` have had their
 * onset? */
static bool travels(const Cable *cable, const Block *block, int lane, int travel, int start,
                    int edge, Stretch stimulated)
{
    int direction = edge > start ? 1 : -1;
    for (int front = edge; (front - start) * direction >= travel; front -= direction)
        if (block->state[front * cable->state_count + ACTIVATION][lane] > SPIKE_ACTIVATION)
            return way_is_open(cable, block, lane, front, direction, stimulated);
    return false;
}

/* An unbroken run of nodes with an onset, and its earliest node. */
typedef struct {
    int low, high, start;
} Run;

/* The first run that begins at or after the node `from`. If there is none, `low` is past the last
 * onset. */
static Run next_run(const Spikes *spikes, int lane, int from)
{
    const vec *order = spikes->order;
    const int last = spikes->last[lane];
    while (from <= last && order[from][lane] == INFINITY)
        from++;
    Run run = {.low = from, .high = from, .start = from};
    while (run.high < last && order[run.high + 1][lane] != INFINITY) {
        run.high++;
        if (order[run.high][lane] < order[run.start][lane])
            run.start = run.high;
    }
    return run;
}

/* Where a run along the branches began, given that it may reach on through the junction into the
 * root. */
static int start_in_tree(const Spikes *spikes, const Cable *cable, int lane, Run run)
{
    const vec *order = spikes->order;
    int start = run.start;
    if (run.low <= cable->junction && cable->junction <= run.high)
        for (int k = cable->root_nodes - 1; k >= 0 && order[k][lane] != INFINITY; k--)
            if (order[k][lane] < order[start][lane])
                start = k;
    return start;
}

static bool run_travels(const Spikes *spikes, const Cable *cable, const Block *block, int lane,
                        Run run, Stretch stimulated)
{
    if (cable->root_nodes == 0)
        return travels(cable, block, lane, spikes->travel, run.start, run.high, stimulated) ||
               travels(cable, block, lane, spikes->travel, run.start, run.low, stimulated);
    int from = run.start > cable->junction ? run.start : cable->junction;
    if (run.high > from && travels(cable, block, lane, spikes->travel, from, run.high, stimulated))
        return true;
    /* A spike that began near the ascending branch's end has no room to go further up. */
    bool lacks_room = run.start + spikes->travel >= cable->nodes;
    return lacks_room &&
           travels(cable, block, lane, spikes->travel, run.start, run.low, stimulated);
}

/* The node at which a spike that travels began, or -1. */
static int travelling_start(const Spikes *spikes, const Cable *cable, const Block *block, int lane,
                            Stretch stimulated)
{
    const vec *order = spikes->order;
    const int first = spikes->first[lane], last = spikes->last[lane];
    int best = -1;
    Run run = next_run(spikes, lane, first > cable->root_nodes ? first : cable->root_nodes);
    for (; run.low <= last; run = next_run(spikes, lane, run.high + 1)) {
        run.start = start_in_tree(spikes, cable, lane, run);
        bool earlier = best < 0 || order[run.start][lane] < order[best][lane];
        if (earlier && run_travels(spikes, cable, block, lane, run, stimulated))
            best = run.start;
    }
    return best;
}
