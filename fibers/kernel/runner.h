/* Runs a job in LANES lanes. A lane whose trial is decided starts its next trial, or takes the next fiber from the
 * queue, without waiting for the others. Each path_*.c compiles this file for its own instruction set. */
#pragma once

#include <stdlib.h>
#include <string.h>

#include "models.h"
#include "search.h"
#include "spikes.h"

typedef struct {
    int64_t fiber; /* -1 once the queue is empty */
    int step;
    int start_node; /* of a travelling spike, or -1 */
    Search search;
} Lane;

/* All that one thread works on. */
typedef struct {
    const Job *job;
    const Model *model;
    Block block;
    Spikes spikes;
    Lane lanes[LANES];
} Worker;

static void begin_trial(Worker *worker, int index)
{
    const Cable *cable = &worker->job->cable;
    for (int i = 0; i < cable->nodes * cable->state_count; i++)
        worker->block.state[i][index] = cable->rest[i];
    clear_spikes(&worker->spikes, cable->nodes, index);
    worker->lanes[index].step = 0;
    worker->lanes[index].start_node = -1;
}

static void take_fiber(Worker *worker, int index)
{
    const Job *job = worker->job;
    Lane *lane = worker->lanes + index;
    int64_t fiber = __atomic_fetch_add(&job->queue->next_fiber, 1, __ATOMIC_RELAXED);
    lane->fiber = fiber < job->fibers ? fiber : -1;
    if (lane->fiber < 0)
        return;
    int size = job->cable.nodes * job->cable.drive_count;
    for (int i = 0; i < size; i++)
        worker->block.drive[i][index] = job->drive[fiber * size + i];
    lane->search = job->ceiling ? begin_search(FIRST_TRIAL, job->ceiling[fiber]) : begin_search(1.0f, 1.0f);
}

static void load_step(Worker *worker, int index)
{
    const Lane *lane = worker->lanes + index;
    const Step *step = worker->job->steps + lane->step;
    float amplitude = lane->fiber < 0 ? 0.0f : lane->search.amplitude;
    worker->block.dt[index] = step->dt;
    worker->block.gate_dt[index] = step->gate_dt;
    worker->block.early[index] = amplitude * step->early;
    worker->block.late[index] = amplitude * step->late;
    worker->block.previous[index] = lane->step ? amplitude * step[-1].late : 0.0f;
}

static void record_potentials(const Worker *worker, int index)
{
    const Job *job = worker->job;
    const Lane *lane = worker->lanes + index;
    float *row = job->traces + (lane->fiber * job->step_count + lane->step) * job->cable.nodes;
    for (int k = 0; k < job->cable.nodes; k++)
        row[k] = worker->block.state[k * job->cable.state_count + POTENTIAL][index];
}

/* Looks at a lane after a step, and tells whether its trial is over. */
static bool observe(Worker *worker, int index)
{
    const Job *job = worker->job;
    const Block *block = &worker->block;
    Lane *lane = worker->lanes + index;
    if (job->traces)
        record_potentials(worker, index);
    bool stimulated = ++lane->step < job->stimulus_steps;
    if (lane->start_node < 0 && block->top_activation[index] > SPIKE_ACTIVATION)
        lane->start_node = travelling_start(&worker->spikes, &job->cable, block, index, stimulated);
    bool quiet = !stimulated && block->top_potential[index] < worker->model->quiet_mv &&
                 block->top_activation[index] < worker->model->quiet_activation;
    return lane->step == job->step_count || (!job->traces && (lane->start_node >= 0 || quiet));
}

static void end_trial(Worker *worker, int index)
{
    const Job *job = worker->job;
    Lane *lane = worker->lanes + index;
    float latency = worker->spikes.latency[index];
    Outcome outcome = lane->start_node >= 0 ? FIRED : latency < INFINITY ? EXCITED : QUIET;
    note_trial(&lane->search, job, outcome, lane->start_node, latency);
    if (!job->ceiling || !choose_trial(&lane->search, job->tolerance)) {
        job->results[lane->fiber] = search_result(&lane->search, latency);
        take_fiber(worker, index);
    }
    begin_trial(worker, index);
}

static void run_lanes(Worker *worker)
{
    const Job *job = worker->job;
    for (int i = 0; i < LANES; i++) {
        take_fiber(worker, i);
        begin_trial(worker, i);
    }
    while (!__atomic_load_n(&job->queue->cancelled, __ATOMIC_RELAXED)) {
        bool busy = false;
        for (int i = 0; i < LANES; i++) {
            load_step(worker, i);
            busy |= worker->lanes[i].fiber >= 0;
        }
        if (!busy)
            return;
        worker->model->advance(&job->cable, &worker->block);
        note_spikes(&worker->spikes, &job->cable, &worker->block);
        for (int i = 0; i < LANES; i++)
            if (worker->lanes[i].fiber >= 0 && observe(worker, i))
                end_trial(worker, i);
    }
}

static Status run_job(const Job *job)
{
    const Model *model = find_model(&job->cable);
    if (!model)
        return WRONG_MODEL;
    size_t nodes = job->cable.nodes;
    size_t bytes = nodes * (model->state_count + model->drive_count + model->scratch_count + 1) * sizeof(vec);
    vec *memory = aligned_alloc(sizeof(vec), bytes);
    if (!memory)
        return NO_MEMORY;
    memset(memory, 0, bytes);

    Worker worker = {.job = job, .model = model};
    worker.spikes.travel = travel_nodes(model->passive_ends ? nodes - 2 : nodes);
    worker.block.state = memory;
    worker.block.drive = worker.block.state + nodes * model->state_count;
    worker.block.scratch = worker.block.drive + nodes * model->drive_count;
    worker.spikes.order = worker.block.scratch + nodes * model->scratch_count;

    unsigned mode = flush_denormals();
    run_lanes(&worker);
    restore_denormals(mode);
    free(memory);
    return DONE;
}
