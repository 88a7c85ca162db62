/* LANES fibers of one axon model, each at its own time and amplitude. */
#pragma once

#include "job.h"
#include "lanes.h"

enum { POTENTIAL, ACTIVATION }; /* the first two columns of every model's state */

typedef struct {
    vec *state;   /* (nodes, state_count) */
    vec *drive;   /* (nodes, drive_count) */
    vec *scratch; /* (nodes, scratch_count) */

    /* The coming step. The waveform's values include the amplitude. */
    vec dt, gate_dt, early, late;

    /* The largest over the nodes after the step. */
    vec top_potential, top_activation;
} Block;

typedef struct {
    const char *name;
    int coefficient_count, state_count, drive_count, parameter_count, scratch_count;
    /* An unstimulated fiber whose nodes are all below this potential and this activation returns to rest. */
    float quiet_mv, quiet_activation;
    void (*advance)(const Cable *cable, Block *block);
} Model;
