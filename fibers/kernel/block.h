/* LANES fibers of one axon model, each at its own time and amplitude. */
#pragma once

#include "job.h"
#include "lanes.h"

/* The constants of the two-stage time step that single_cable.h describes. */
static const float GAMMA = 0.29289322f; /* 1 - 1/sqrt(2) */
static const float REACH = 2.41421356f; /* (1 - GAMMA)/GAMMA */

/* A value at either stage of the step. */
typedef struct {
    vec early, late;
} Stages;

/* A node's source at mid-step, continued to either stage. `gain` is its rise over a whole step. */
INLINE Stages stage_sources(vec source, vec gain)
{
    return (Stages){source + (GAMMA - 0.5f) * gain, source + 0.5f * gain};
}

/* The first two columns of every model's state: the node's potential and its sodium gate m. */
enum { POTENTIAL, ACTIVATION };

/* Consecutive nodes, with both ends. There are none if `first` is past `last`. */
typedef struct {
    int first, last;
} Stretch;

/* A conductance to the resting potential. Beside it, all else at the node is lost in rounding. */
static const float CLAMP_NS = 0x1p80f;

typedef struct {
    vec *state;   /* potentials and gates, (nodes, state_count) */
    vec *drive;   /* the currents that the field injects at amplitude 1, (nodes, drive_count) */
    vec *scratch; /* for the cable's own use, (nodes, scratch_count) */

    /* See stretch.h. A step moves only the `swept` nodes and the internodes after them. */
    vec *clamp; /* CLAMP_NS or 0, (nodes) */
    Stretch swept;

    /* The coming Step of each lane. The waveform's values include the amplitude. */
    vec dt, gate_dt, early, late;
    vec previous; /* the waveform at the end of the last step */
    vec slow_dt;  /* as gate_dt, for the slow gates; 0 if they skip this step */

    /* The largest over the nodes after the step. */
    vec top_potential, top_activation;
} Block;

/* An axon model. The counts are the widths of its arrays, for each node. */
typedef struct {
    const char *name;
    int coefficient_count, state_count, drive_count, parameter_count, scratch_count;
    /* An unstimulated fiber whose nodes are all below this potential and this activation returns to
     * rest. */
    float quiet_mv, quiet_activation;
    bool has_slow_gates;
    void (*advance)(const Cable *cable, Block *block); /* takes one time step */
} Model;

static Stretch all_nodes(const Cable *cable) { return (Stretch){0, cable->nodes - 1}; }

static void load_rest(const Cable *cable, Block *block, int lane, Stretch stretch)
{
    for (int k = stretch.first; k <= stretch.last; k++)
        for (int i = k * cable->state_count; i < (k + 1) * cable->state_count; i++)
            block->state[i][lane] = cable->rest[i];
}

/* Takes a fiber from the queue and gives its drive to a lane. Returns its number, or -1 if the
 * queue is empty. */
static int64_t load_next_fiber(const Job *job, Block *block, int lane)
{
    int64_t fiber = __atomic_fetch_add(&job->queue->next_fiber, 1, __ATOMIC_RELAXED);
    if (fiber >= job->fibers)
        return -1;
    int size = job->cable.nodes * job->cable.drive_count;
    for (int i = 0; i < size; i++)
        block->drive[i][lane] = job->drive[fiber * size + i];
    return fiber;
}

INLINE bool is_cancelled(const Job *job)
{
    return __atomic_load_n(&job->queue->cancelled, __ATOMIC_RELAXED);
}
