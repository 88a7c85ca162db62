/* Runs a job in LANES lanes. A lane whose trial is decided starts its next trial, or takes the next
 * fiber from the queue, without waiting for the others. Each path_*.c compiles this file for its
 * own instruction set. */
#pragma once

#include <stdlib.h>
#include <string.h>

#include "models.h"
#include "recording.h"
#include "search.h"
#include "spikes.h"
#include "stretch.h"
#include "trains.h"

/* In a search, the slow gates move once in so many steps. Trials last a multiple of that, so that
 * all lanes move them together. */
enum { SLOW_STEPS = 4 };

/* The fiber that one lane works on, and how far its trial has come. */
typedef struct {
    int64_t fiber; /* -1 once the queue is empty */
    int step;
    int start_node; /* of a travelling spike, or -1 */
    Stretch exposed, moving;
    Search search;
} Lane;

/* All that one thread works on. */
typedef struct {
    const Job *job;
    const Model *model;
    int slow_steps; /* SLOW_STEPS or 1 */
    Block block;
    Spikes spikes;
    Recorder recorder;
    Lane lanes[LANES];
} Worker;

static void begin_trial(Worker *worker, int index)
{
    const Cable *cable = &worker->job->cable;
    Lane *lane = worker->lanes + index;
    clamp_nodes(cable, &worker->block, index, lane->moving);
    lane->moving = lane->exposed = NO_NODES;
    if (lane->fiber >= 0)
        lane->exposed = exposed_nodes(worker->job, lane->fiber, lane->search.amplitude);
    Stretch moving = widened(cable, lane->exposed, GROWTH_NODES, GROWTH_NODES);
    release_nodes(cable, &worker->block, index, &lane->moving, moving);
    clear_spikes(&worker->spikes, cable->nodes, index);
    lane->step = 0;
    lane->start_node = -1;
}

static void take_fiber(Worker *worker, int index)
{
    const Job *job = worker->job;
    Lane *lane = worker->lanes + index;
    int64_t fiber = lane->fiber = load_next_fiber(job, &worker->block, index);
    if (fiber < 0)
        return;
    if (job->recording.channels)
        begin_recording(&worker->recorder, job, fiber, index);
    if (job->ceiling)
        lane->search = begin_search(FIRST_TRIAL, job->ceiling[fiber]);
    else
        lane->search = begin_search(1.0f, 1.0f);
}

/* Past the end, the last step repeats. */
static const Step *step_at(const Job *job, int step)
{
    return job->steps + (step < job->step_count ? step : job->step_count - 1);
}

/* The slow gates go from the middle of the last group of steps to the middle of the next. */
static float slow_dt(const Worker *worker, int step)
{
    const int group = worker->slow_steps;
    if (step % group)
        return 0;
    float both_groups = 0;
    for (int i = step ? step - group : 0; i < step + group; i++)
        both_groups += step_at(worker->job, i)->dt;
    return 0.5f * both_groups;
}

static void load_step(Worker *worker, int index)
{
    const Lane *lane = worker->lanes + index;
    const Step *step = step_at(worker->job, lane->step);
    float amplitude = lane->fiber < 0 ? 0.0f : lane->search.amplitude;
    worker->block.dt[index] = step->dt;
    worker->block.gate_dt[index] = step->gate_dt;
    worker->block.slow_dt[index] = lane->fiber < 0 ? 0.0f : slow_dt(worker, lane->step);
    worker->block.early[index] = amplitude * step->early;
    worker->block.late[index] = amplitude * step->late;
    worker->block.previous[index] = lane->step ? amplitude * step[-1].late : 0.0f;
}

static void store_traces(const Worker *worker, int index)
{
    const Job *job = worker->job;
    const Lane *lane = worker->lanes + index;
    float *row = job->traces + (lane->fiber * job->step_count + lane->step) * job->cable.nodes;
    for (int k = 0; k < job->cable.nodes; k++)
        row[k] = worker->block.state[k * job->cable.state_count + POTENTIAL][index];
}

static Outcome outcome_so_far(const Worker *worker, int index)
{
    if (worker->spikes.latency[index] == INFINITY)
        return QUIET;
    return worker->job->any_spike || worker->lanes[index].start_node >= 0 ? FIRED : EXCITED;
}

/* Records and counts a lane's step, looks for a travelling spike, and tells whether its trial is
 * over. */
static bool finish_step(Worker *worker, int index)
{
    const Job *job = worker->job;
    const Block *block = &worker->block;
    Lane *lane = worker->lanes + index;
    if (job->traces)
        store_traces(worker, index);
    if (job->recording.channels)
        store_signals(&worker->recorder, job, lane->fiber, lane->step, index);
    lane->step++;
    bool stimulated = lane->step < job->stimulus_steps;
    if (lane->start_node < 0 && block->top_activation[index] > SPIKE_ACTIVATION)
        lane->start_node = travelling_start(&worker->spikes, &job->cable, block, index,
                                            stimulated ? lane->exposed : NO_NODES);
    if (lane->step % worker->slow_steps)
        return false;
    bool quiet = !stimulated && block->top_potential[index] < worker->model->quiet_mv &&
                 block->top_activation[index] < worker->model->quiet_activation;
    bool decided = outcome_so_far(worker, index) == FIRED || quiet;
    if (job->recording.channels)
        decided = quiet; /* its spikes have run out, and its later signals are left as they are */
    return lane->step >= job->step_count || (decided && !job->traces);
}

static void end_trial(Worker *worker, int index)
{
    const Job *job = worker->job;
    Lane *lane = worker->lanes + index;
    float latency = worker->spikes.latency[index];
    Outcome outcome = outcome_so_far(worker, index);
    note_trial(&lane->search, outcome, lane->start_node, typical_excess(job, lane->fiber, latency));
    bool searching = job->ceiling != NULL;
    if (searching)
        searching = choose_trial(&lane->search, job->tolerance);
    if (!searching) {
        job->results[lane->fiber] = search_result(&lane->search, latency);
        take_fiber(worker, index);
    }
    begin_trial(worker, index);
}

static void run_lanes(Worker *worker)
{
    const Job *job = worker->job;
    for (int i = 0; i < LANES; i++) {
        /* The first trial clears the whole lane. */
        worker->lanes[i].moving = all_nodes(&job->cable);
        worker->spikes.last[i] = job->cable.nodes - 1;
        take_fiber(worker, i);
        begin_trial(worker, i);
    }
    while (!is_cancelled(job)) {
        bool busy = false;
        Stretch moving = NO_NODES;
        for (int i = 0; i < LANES; i++) {
            load_step(worker, i);
            busy |= worker->lanes[i].fiber >= 0;
            moving = spanning(moving, worker->lanes[i].moving);
        }
        if (!busy)
            return;
        worker->block.swept = with_node_before(moving);
        worker->model->advance(&job->cable, &worker->block);
        note_spikes(&worker->spikes, &job->cable, &worker->block);
        if (job->recording.channels)
            record_step(&worker->recorder, job, &worker->block);
        for (int i = 0; i < LANES; i++) {
            if (worker->lanes[i].fiber < 0)
                continue;
            bool trial_is_over = finish_step(worker, i);
            if (trial_is_over)
                end_trial(worker, i);
            else
                grow_stretch(&job->cable, &worker->block, i, &worker->lanes[i].moving);
        }
    }
}

static Status run_job(const Job *job)
{
    const Model *model = find_model(&job->cable);
    if (!model)
        return WRONG_MODEL;
    size_t nodes = job->cable.nodes;
    /* For each node: the Block's four arrays, and one vector more. That is its place in the order
     * of the Spikes or, under a train, its potential a step ago. */
    size_t per_node = model->state_count + model->drive_count + model->scratch_count + 2;
    size_t bytes = (nodes * per_node + recorder_size(job)) * sizeof(vec);
    vec *memory = aligned_alloc(sizeof(vec), bytes);
    if (!memory)
        return NO_MEMORY;
    memset(memory, 0, bytes);

    Worker worker = {.job = job, .model = model};
    bool stores_steps = job->traces || job->recording.channels;
    worker.slow_steps = model->has_slow_gates && !stores_steps ? SLOW_STEPS : 1;
    int chain_nodes = nodes - job->cable.root_nodes;
    worker.spikes.travel = travel_nodes(job->cable.passive_ends ? chain_nodes - 2 : chain_nodes);
    worker.block.state = memory;
    worker.block.drive = worker.block.state + nodes * model->state_count;
    worker.block.scratch = worker.block.drive + nodes * model->drive_count;
    worker.block.clamp = worker.block.scratch + nodes * model->scratch_count;
    vec *by_node = worker.block.clamp + nodes;
    worker.spikes.order = by_node;
    worker.recorder = recorder_in(by_node + nodes, job);

    unsigned mode = flush_denormals();
    if (job->train.span_count)
        run_trains(job, model, &worker.block, by_node);
    else
        run_lanes(&worker);
    restore_denormals(mode);
    free(memory);
    return DONE;
}
