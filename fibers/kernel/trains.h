/* Counts the spikes that reach one node under a train of pulses.
 *
 * Each lane goes through the train's spans at its own pace. Its steps lengthen as its fiber comes
 * to rest, and are short again while any node moves fast: in a spike, wherever that has got to. The
 * state is never reset, so each pulse meets the afterpotentials of those before. */
#pragma once

#include <math.h>

#include "block.h"
#include "spikes.h"

/* Gates and potentials are half a step apart, which is accurate only if steps change slowly. */
static const float STEP_GROWTH = 1.25f;
static const float STEP_ROUNDING = 1e-3f; /* of a step; so little is not worth another */

/* The fiber that one lane works on, and how far its train has come. */
typedef struct {
    int64_t fiber; /* -1 once the queue is empty */
    int pulses;    /* that are over */
    int span;
    double left_ms; /* of the span */
    bool spiking;   /* whether the detector is in a spike that has been counted */
    int spikes;
} TrainLane;

/* An idle lane repeats one step. Without a stimulus its nodes sleep, and cost the rest nothing. */
static void clear_drive(const Cable *cable, Block *block, int index)
{
    for (int i = 0; i < cable->nodes * cable->drive_count; i++)
        block->drive[i][index] = 0;
}

static void begin_train(const Job *job, Block *block, TrainLane *lane, int index)
{
    *lane = (TrainLane){
        .fiber = load_next_fiber(job, block, index),
        .left_ms = job->train.spans[0].duration,
    };
    if (lane->fiber < 0)
        clear_drive(&job->cable, block, index);
    load_rest(&job->cable, block, index, all_nodes(&job->cable));
    block->dt[index] = block->late[index] = 0;
}

/* Sets a lane's next step, given the most that a node moved in its last. */
static void choose_step(const Train *train, Block *block, TrainLane *lane, int index, float move_mv)
{
    const Span *span = train->spans + lane->span;
    const float last_dt = block->dt[index];
    float growth = move_mv * STEP_GROWTH > train->step_mv ? train->step_mv / move_mv : STEP_GROWTH;
    float wanted = last_dt * growth < train->longest_step ? last_dt * growth : train->longest_step;
    if (wanted < span->shortest_step)
        wanted = span->shortest_step;
    /* Equal steps to the span's end leave no sliver there. */
    double steps_left = ceil(lane->left_ms / wanted - STEP_ROUNDING);
    double dt = steps_left > 1 ? lane->left_ms / steps_left : lane->left_ms;
    lane->left_ms -= dt;

    float slope = (span->end - span->start) / span->duration;
    float late = span->end - slope * (float)lane->left_ms;
    block->previous[index] = block->late[index];
    block->dt[index] = dt;
    block->gate_dt[index] = block->slow_dt[index] = 0.5f * (last_dt + (float)dt);
    block->early[index] = late - slope * (1 - GAMMA) * (float)dt;
    block->late[index] = late;
}

/* The largest change of any node's potential from `earlier`, which is then brought up to date. */
static vec largest_move(const Cable *cable, const Block *block, vec *earlier)
{
    vec largest = {0};
    for (int k = 0; k < cable->nodes; k++) {
        vec potential = block->state[k * cable->state_count + POTENTIAL];
        largest = greater(largest, magnitude(potential - earlier[k]));
        earlier[k] = potential;
    }
    return largest;
}

static void count_spike(TrainLane *lane, float activation)
{
    if (!lane->spiking && activation > SPIKE_ACTIVATION) {
        lane->spiking = true;
        lane->spikes++;
    } else if (activation < ONSET_ACTIVATION) {
        lane->spiking = false;
    }
}

/* Moves on to the next span, or returns false when the train is over. */
static bool next_span(const Train *train, TrainLane *lane)
{
    const int wait = train->pulse_spans + train->pause_spans;
    lane->span++;
    if (lane->span == train->pulse_spans && ++lane->pulses == train->pulses)
        lane->span = wait;
    else if (lane->span == wait)
        lane->span = 0;
    else if (lane->span == train->span_count)
        return false;
    lane->left_ms = train->spans[lane->span].duration;
    return true;
}

/* `earlier` has room for a vector at each node. Inlined, this would crowd the loop of the
 * threshold search. */
static __attribute__((noinline)) void run_trains(const Job *job, const Model *model, Block *block,
                                                 vec *earlier)
{
    const Cable *cable = &job->cable;
    const Train *train = &job->train;
    const vec *detector = block->state + train->detector * cable->state_count + ACTIVATION;
    TrainLane lanes[LANES];
    int busy = 0;
    block->swept = all_nodes(cable);
    for (int i = 0; i < LANES; i++) {
        begin_train(job, block, lanes + i, i);
        choose_step(train, block, lanes + i, i, 0);
        busy += lanes[i].fiber >= 0;
    }
    while (busy && !is_cancelled(job)) {
        model->advance(cable, block);
        vec move_mv = largest_move(cable, block, earlier);
        for (int i = 0; i < LANES; i++) {
            TrainLane *lane = lanes + i;
            if (lane->fiber < 0)
                continue;
            count_spike(lane, (*detector)[i]);
            if (lane->left_ms <= 0 && !next_span(train, lane)) {
                train->spikes[lane->fiber] = lane->spikes;
                begin_train(job, block, lane, i);
                busy -= lane->fiber < 0;
            }
            choose_step(train, block, lane, i, move_mv[i]);
        }
    }
}
