/* LANES fibers of one axon model, each at its own time and amplitude. */
#pragma once

#include "job.h"
#include "lanes.h"

/* The scheme of single_cable.h. */
static const float GAMMA = 0.29289322f; /* 1 - 1/sqrt(2) */
static const float REACH = 2.41421356f; /* (1 - GAMMA)/GAMMA */

enum { POTENTIAL, ACTIVATION }; /* the first two columns of every model's state */

typedef struct {
    vec *state;   /* (nodes, state_count) */
    vec *drive;   /* (nodes, drive_count) */
    vec *scratch; /* (nodes, scratch_count) */

    /* The coming step. The waveform's values include the amplitude. */
    vec dt, gate_dt, early, late;
    vec previous; /* the waveform at the end of the last step */

    /* The largest over the nodes after the step. */
    vec top_potential, top_activation;
} Block;

typedef struct {
    const char *name;
    int coefficient_count, state_count, drive_count, parameter_count, scratch_count;
    /* An unstimulated fiber whose nodes are all below this potential and this activation returns to rest. */
    float quiet_mv, quiet_activation;
    bool passive_ends; /* the first and the last node have no channels */
    void (*advance)(const Cable *cable, Block *block);
} Model;
