/* What Python asks of the kernel. Units: mV, ms, pF, nS and pA. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* A gate is a long chain of dependent operations. Interleaving the chains, which gcc does not do by
 * default on x86, keeps more of them in flight. */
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
    float gate_dt; /* the gates go from the middle of the last step to the middle of this one */
    float early, late;
} Step;

/* What was found for one fiber. All members are floats, so that it is a row of one NumPy array. */
typedef struct {
    float amplitude;  /* the middle of the final bracket */
    float latency;    /* of the first spike in the last trial */
    float excitation; /* the lowest amplitude tried at which a node spiked */
    float start_node; /* of the travelling spike, or -1 */
    float trials;
} FiberResult;

/* A typical fiber spikes after `ms` at the amplitude threshold (1 + exp(log_excess)). */
typedef struct {
    float ms, log_excess;
} Latency;

/* Shared by the threads of one call. */
typedef struct {
    int64_t next_fiber;
    int64_t cancelled;
} Queue;

/* An axon at rest. The model gives the columns their meaning, but a state starts with the node's
 * potential and its sodium activation.
 *
 * A branched axon lists its root from the far end inward, and then its two branches as one chain:
 * from the descending one's end, through the junction, to the ascending one's end. */
typedef struct {
    const char *model;
    int nodes;
    int root_nodes;   /* without the junction; 0 for a straight fiber */
    int junction;     /* its number; 0 for a straight fiber */
    int passive_ends; /* whether the first and the last node have no channels */
    int coefficient_count, state_count, drive_count, parameter_count;
    const float *coefficients; /* (nodes, coefficient_count) */
    const float *rest;         /* (nodes, state_count) */
    const float *parameters;
} Cable;

/* The two halves of an internode: from its first node to its middle, and on to the second. */
enum { HALVES = 2 };
/* What an axial current is a sum of, after the potentials of its own period. */
enum { NEXT_POTENTIAL, OWN_RATE, NEXT_RATE, FURTHER_TERMS };

/* What electrodes record from straight fibers. It is asked for if there are any channels. */
typedef struct {
    int channels;
    int column_count;
    const int32_t *columns; /* those of a state that hold potentials */
    const float *weights;   /* of the terms of the axial currents, (nodes, HALVES, terms) */
    const float *fields;    /* each channel's rise over a half, (fibers, nodes, HALVES, channels) */
    float *signals;         /* (fibers, step_count, channels) */
} Recording;

/* A stretch of time over which the waveform is a straight line. */
typedef struct {
    float duration, start, end;
    float shortest_step;
} Span;

/* A pulse that is repeated. If there are any spans, it replaces the job's steps and results. */
typedef struct {
    const Span *spans; /* those of a pulse, of a pause, and of the wait after the last pulse */
    int span_count, pulse_spans, pause_spans;
    int pulses;
    int detector;  /* the node at which spikes are counted */
    float step_mv; /* a step is as long as the fastest node takes to move this far */
    float longest_step;
    int32_t *spikes; /* receives each fiber's count */
} Train;

/* Fibers that share a cable and a waveform. */
typedef struct {
    Cable cable;
    const Step *steps;
    int step_count;
    /* Before this step no trial ends as quiet, and no spike is trusted to travel on. */
    int stimulus_steps;
    int64_t fibers;
    const float *drive; /* at amplitude 1, (fibers, nodes, drive_count) */
    /* How far amplitude 1 moves each node, as a share of what fires one, (fibers, nodes). NULL asks
     * for all nodes to be simulated. */
    const float *exposure;
    /* The largest amplitude to try for each fiber. NULL asks for one trial at amplitude 1. */
    const float *ceiling;
    float tolerance; /* the relative width of the final bracket */
    int any_spike;   /* whether a spike counts as firing before it has travelled */
    /* In rising order, (fibers, latency_count). Without them, or with NaN, the search bisects. */
    const Latency *latencies;
    int latency_count;
    Queue *queue;
    FiberResult *results;
    float *traces; /* NULL, or room for the nodes' potentials, (fibers, step_count, nodes) */
    Recording recording;
    Train train;
} Job;

typedef enum { DONE, NO_MEMORY, WRONG_MODEL } Status;

Status run_portable(const Job *job);
Status run_avx2(const Job *job);
Status run_avx512(const Job *job);
