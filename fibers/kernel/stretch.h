/* The stretch of a fiber that a trial simulates.
 *
 * Most nodes of a long fiber lie far from the contacts, and do nothing until a spike comes. So a
 * trial begins with the nodes that the stimulus moves, and clamps the others at rest. The stretch
 * grows whenever a node at its edge has moved.
 *
 * The sweeps cover the stretches of all lanes. Nothing passes a clamped node, not even rounding, so
 * no result depends on another lane's stretch. */
#pragma once

#include "block.h"

/* The stimulus counts as moving a node from this share of the response that fires one. */
static const float LEAST_EXPOSURE = 0.025f;
static const float EDGE_MV = 0.2f; /* the stretch grows when its edge is this far from rest */
enum { GROWTH_NODES = 3 };         /* more than a spike passes in a step */

static const Stretch NO_NODES = {.first = INT32_MAX, .last = -1};

static bool contains(Stretch stretch, int node)
{
    return stretch.first <= node && node <= stretch.last;
}

static Stretch spanning(Stretch a, Stretch b)
{
    return (Stretch){a.first < b.first ? a.first : b.first, a.last > b.last ? a.last : b.last};
}

/* From the first to the last node of a fiber that this amplitude moves. */
static Stretch exposed_nodes(const Job *job, int64_t fiber, float amplitude)
{
    Stretch exposed = all_nodes(&job->cable);
    if (!job->exposure)
        return exposed;
    const float *exposure = job->exposure + fiber * job->cable.nodes;
    const float least = LEAST_EXPOSURE / amplitude;
    while (exposed.first <= exposed.last && exposure[exposed.first] < least)
        exposed.first++;
    if (exposed.first > exposed.last)
        return NO_NODES;
    while (exposure[exposed.last] < least)
        exposed.last--;
    return exposed;
}

/* With so many nodes more at either end, as far as the fiber goes. A stretch has all of the
 * descending branch or none. Otherwise its edge could lie at the junction, and not at its ends. */
static Stretch widened(const Cable *cable, Stretch stretch, int before, int after)
{
    if (stretch.first > stretch.last)
        return stretch;
    Stretch wide = {stretch.first - before, stretch.last + after};
    int root_end = cable->root_nodes - 1;
    if (cable->root_nodes && wide.first <= cable->junction && wide.last >= root_end)
        wide = spanning(wide, (Stretch){root_end - GROWTH_NODES, cable->junction + GROWTH_NODES});
    wide.first = wide.first > 0 ? wide.first : 0;
    wide.last = wide.last < cable->nodes ? wide.last : cable->nodes - 1;
    return wide;
}

/* The nodes whose internodes touch a stretch. */
static Stretch with_node_before(Stretch stretch)
{
    return (Stretch){stretch.first - (stretch.first > 0), stretch.last};
}

/* Puts a lane's stretch back to rest, and clamps it there. */
static void clamp_nodes(const Cable *cable, Block *block, int lane, Stretch stretch)
{
    load_rest(cable, block, lane, stretch);
    for (int k = stretch.first; k <= stretch.last; k++)
        block->clamp[k][lane] = CLAMP_NS;
}

/* Widens the stretch that moves in a lane. What joins it starts from rest: other lanes may have had
 * its internodes swept. */
static void release_nodes(const Cable *cable, Block *block, int lane, Stretch *moving, Stretch wide)
{
    const Stretch in_use = with_node_before(*moving), wanted = with_node_before(wide);
    for (int k = wanted.first; k <= wanted.last; k++) {
        if (!contains(in_use, k))
            load_rest(cable, block, lane, (Stretch){k, k});
        if (contains(wide, k))
            block->clamp[k][lane] = 0;
    }
    *moving = wide;
}

static bool has_moved(const Cable *cable, const Block *block, int lane, int node)
{
    int at = node * cable->state_count + POTENTIAL;
    return __builtin_fabsf(block->state[at][lane] - cable->rest[at]) > EDGE_MV;
}

/* After a step: keeps the edges of a lane's stretch ahead of whatever spreads toward them. */
static void grow_stretch(const Cable *cable, Block *block, int lane, Stretch *moving)
{
    if (moving->first > moving->last)
        return;
    bool before = moving->first > 0 && has_moved(cable, block, lane, moving->first);
    bool after = moving->last < cable->nodes - 1 && has_moved(cable, block, lane, moving->last);
    if (before || after) {
        Stretch wide = widened(cable, *moving, before * GROWTH_NODES, after * GROWTH_NODES);
        release_nodes(cable, block, lane, moving, wide);
    }
}
