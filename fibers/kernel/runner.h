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
    Spikes spikes;
} Lane;

static void begin_trial(const Job *job, Block *block, Lane *lane, int index)
{
    const Cable *cable = &job->cable;
    for (int i = 0; i < cable->nodes * cable->state_count; i++)
        block->state[i][index] = cable->rest[i];
    clear_spikes(&lane->spikes, cable->nodes);
    lane->step = 0;
    lane->start_node = -1;
}

static void take_fiber(const Job *job, Block *block, Lane *lane, int index)
{
    int64_t fiber = __atomic_fetch_add(&job->queue->next_fiber, 1, __ATOMIC_RELAXED);
    int size = job->cable.nodes * job->cable.drive_count;
    lane->fiber = fiber < job->fibers ? fiber : -1;
    if (lane->fiber < 0)
        return;
    for (int i = 0; i < size; i++)
        block->drive[i][index] = job->drive[fiber * size + i];
    lane->search = begin_search(job->ceiling ? job->ceiling[fiber] : 1.0f);
}

static void load_step(const Job *job, Block *block, const Lane *lane, int index)
{
    const Step *step = job->steps + lane->step;
    float amplitude = lane->fiber < 0 ? 0.0f : lane->search.amplitude;
    block->dt[index] = step->dt;
    block->gate_dt[index] = step->gate_dt;
    block->early[index] = amplitude * step->early;
    block->late[index] = amplitude * step->late;
}

static void record_potentials(const Job *job, const Block *block, const Lane *lane, int index)
{
    const Cable *cable = &job->cable;
    float *row = job->traces + (lane->fiber * job->step_count + lane->step) * cable->nodes;
    for (int k = 0; k < cable->nodes; k++)
        row[k] = block->state[k * cable->state_count + POTENTIAL][index];
}

/* Looks at a lane after a step, and tells whether its trial is over. */
static bool observe(const Job *job, const Model *model, const Block *block, Lane *lane, int index)
{
    if (job->traces)
        record_potentials(job, block, lane, index);
    bool stimulated = ++lane->step < job->stimulus_steps;
    if (lane->start_node < 0 && block->top_activation[index] > SPIKE_ACTIVATION) {
        note_spikes(&lane->spikes, &job->cable, block, index, lane->step);
        lane->start_node = travelling_start(&lane->spikes, &job->cable, block, index, stimulated);
    }
    bool quiet = !stimulated && block->top_potential[index] < model->quiet_mv &&
                 block->top_activation[index] < model->quiet_activation;
    return lane->step == job->step_count || (!job->traces && (lane->start_node >= 0 || quiet));
}

static void end_trial(const Job *job, Block *block, Lane *lane, int index)
{
    Outcome outcome = lane->start_node >= 0 ? FIRED : any_spike(&lane->spikes) ? EXCITED : QUIET;
    note_trial(&lane->search, outcome, lane->start_node);
    if (!job->ceiling || !choose_trial(&lane->search, job->tolerance)) {
        job->results[lane->fiber] = search_result(&lane->search);
        take_fiber(job, block, lane, index);
    }
    begin_trial(job, block, lane, index);
}

static void run_lanes(const Job *job, const Model *model, Block *block, Lane *lanes)
{
    for (int i = 0; i < LANES; i++) {
        take_fiber(job, block, lanes + i, i);
        begin_trial(job, block, lanes + i, i);
    }
    while (!__atomic_load_n(&job->queue->cancelled, __ATOMIC_RELAXED)) {
        bool busy = false;
        for (int i = 0; i < LANES; i++) {
            load_step(job, block, lanes + i, i);
            busy |= lanes[i].fiber >= 0;
        }
        if (!busy)
            return;
        model->advance(&job->cable, block);
        for (int i = 0; i < LANES; i++)
            if (lanes[i].fiber >= 0 && observe(job, model, block, lanes + i, i))
                end_trial(job, block, lanes + i, i);
    }
}

static Status run_job(const Job *job)
{
    const Model *model = find_model(&job->cable);
    if (!model)
        return WRONG_MODEL;
    size_t nodes = job->cable.nodes;
    /* One more vector a node holds the lanes' spike orders. */
    size_t bytes = nodes * (model->state_count + model->drive_count + model->scratch_count + 1) * sizeof(vec);
    vec *memory = aligned_alloc(sizeof(vec), bytes);
    if (!memory)
        return NO_MEMORY;
    memset(memory, 0, bytes);

    Block block = {.state = memory};
    block.drive = block.state + nodes * model->state_count;
    block.scratch = block.drive + nodes * model->drive_count;
    float *orders = (float *)(block.scratch + nodes * model->scratch_count);
    Lane lanes[LANES];
    for (int i = 0; i < LANES; i++)
        lanes[i] = (Lane){.spikes.order = orders + i * nodes};

    unsigned mode = flush_denormals();
    run_lanes(job, model, &block, lanes);
    restore_denormals(mode);
    free(memory);
    return DONE;
}
