/* What Python asks of the kernel. Units: mV, ms, pF, nS and pA. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* A gate is a long chain of dependent operations. Interleaving the chains, which gcc does not do by default on x86,
 * keeps more of them in flight. */
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("schedule-insns", "sched-pressure")
#endif

#if defined(__x86_64__)
#define HAS_X86_PATHS 1
#else
#define HAS_X86_PATHS 0
#endif

/* One time step. The waveform is given at the two stages of the scheme in single_cable.h. */
typedef struct {
    float dt;
    float gate_dt; /* the gates are staggered: from the middle of the last step to the middle of this one */
    float early, late;
} Step;

/* A row of the results, all float so that it is a row of one numpy array. */
typedef struct {
    float amplitude;
    float latency; /* in the last trial */
    float excitation; /* the lowest amplitude tried at which a node spiked */
    float start_node;
    float trials;
} Result;

/* A typical fiber spikes this late at exp(log_excess) above its threshold, relatively. */
typedef struct {
    float ms, log_excess;
} Latency;

/* Shared by the threads of one call. */
typedef struct {
    int64_t next_fiber;
    int64_t cancelled;
} Queue;

/* An axon at rest. The model gives the columns their meaning, but a state starts with the node's potential and
 * its sodium activation. */
typedef struct {
    const char *model;
    int nodes;
    int coefficient_count, state_count, drive_count, parameter_count;
    const float *coefficients; /* (nodes, coefficient_count) */
    const float *rest;         /* (nodes, state_count) */
    const float *parameters;
} Cable;

typedef struct {
    Cable cable;
    const Step *steps;
    int step_count;
    int stimulus_steps; /* the waveform is zero from this step on */
    int64_t fibers;
    const float *drive;   /* (fibers, nodes, drive_count), at amplitude 1 */
    const float *ceiling; /* (fibers), the largest amplitude to try; NULL for one trial at amplitude 1 */
    float tolerance;      /* the relative width of the final bracket */
    const Latency *latencies; /* in rising order; without them the search bisects */
    int latency_count;
    Queue *queue;
    Result *results;
    float *traces; /* (fibers, step_count, nodes) or NULL */
} Job;

typedef enum { DONE, NO_MEMORY, WRONG_MODEL } Status;

Status run_portable(const Job *job);
Status run_avx2(const Job *job);
Status run_avx512(const Job *job);
