/* The search for one fiber's threshold, in amplitudes relative to the first guess.
 *
 * Strong pulses block the spike, so a trial without a travelling spike is only known to be too weak
 * if no node spiked. The search goes down to such a quiet trial, climbs until the fiber fires, and
 * narrows the bracket. Where a node spikes but nothing travels, it climbs in fine steps at first.
 * The nearer to threshold, the later the spike, so latencies suggest where to try; only outcomes
 * move the bracket. */
#pragma once

#include <math.h>

#include "job.h"

static const float FIRST_TRIAL = 1.008f; /* a trial that fires tells more than one that does not */

/* A stride is the factor from one trial's amplitude to the next. Strides grow while there is no
 * bracket. */
static const float FIRST_STRIDE = 1.02f, STRIDE_GROWTH = 2.5f, LONGEST_STRIDE = 1.25f;
/* Under a close electrode, block can set in a few % above threshold. So strides are fine up to
 * FINE_RANGE times the amplitude at which a node first spikes. */
static const float FINE_STRIDE = 1.005f, FINE_RANGE = 1.25f;
static const float LOWEST_AMPLITUDE = 1e-6f; /* a fiber excited below this needs no stimulus */

/* The rest steer the guided trials. They set the number of trials, not the accuracy. */
static const float FIRST_DOUBT = 0.22f, SECANT_DOUBT = 0.07f; /* after one spike, and after two */
static const float DOUBT_GROWTH = 3.0f, MOST_DOUBT = 0.5f;     /* after an estimate was too low */
static const float LOWEST_ESTIMATE = 0.4f; /* of `high`; the latency says too little below that */
/* These three are shares of the tolerance. */
static const float CLOSING_WIDTH = 0.98f; /* a bracket that is narrow enough despite rounding */
static const float NEAR_ESTIMATE = 0.85f; /* an estimate this near `high` lies in such a bracket */
static const float LEAST_MARGIN = 0.5f;   /* a trial stays this far above the estimate */
enum { MOST_GUIDED_TRIALS = 8 };

typedef enum {
    QUIET,   /* no node spiked */
    EXCITED, /* a node spiked, but no spike travelled */
    FIRED,   /* a spike travelled */
} Outcome;

typedef struct {
    float amplitude; /* of the trial under way */
    float low;       /* too weak; 0 until a trial has been quiet */
    float high;      /* fires; INFINITY until a trial has fired */
    float ceiling, stride;
    float excitation; /* the lowest amplitude at which a node spiked, or INFINITY */
    float excess;     /* high/threshold - 1 for a typical fiber with the same latency, or NAN */
    float estimate;   /* of the threshold from latencies, or NAN */
    float doubt;      /* the estimate's likely error, as a share of its distance from `high` */
    int start_node, trials;
} Search;

static Search begin_search(float amplitude, float ceiling)
{
    return (Search){
        .amplitude = fminf(amplitude, ceiling),
        .high = INFINITY,
        .ceiling = ceiling,
        .stride = FIRST_STRIDE,
        .excitation = INFINITY,
        .excess = NAN,
        .estimate = NAN,
        .start_node = -1,
    };
}

/* How far above its threshold a typical fiber is when it spikes this late. The table is joined by
 * straight lines, which continue beyond its ends. */
static float typical_excess(const Job *job, int64_t fiber, float latency)
{
    if (job->latency_count < 2)
        return NAN;
    const Latency *at = job->latencies + fiber * job->latency_count, *end = at + job->latency_count;
    while (at + 2 < end && at[1].ms < latency)
        at++;
    float share = (latency - at[0].ms) / (at[1].ms - at[0].ms);
    return expf(at[0].log_excess + share * (at[1].log_excess - at[0].log_excess));
}

/* Lowers `high` and estimates the threshold, from amplitude = threshold (1 + k excess). After one
 * spike, k is taken as 1. A second and later spike gives k as well, by the secant through both. */
static void note_firing(Search *search, float excess, int start_node)
{
    bool secant = search->excess > excess;
    float slope = secant ? (search->high - search->amplitude) / (search->excess - excess)
                         : search->amplitude / (1 + excess);
    search->estimate = search->amplitude - slope * excess;
    search->doubt = secant ? SECANT_DOUBT : FIRST_DOUBT;
    /* An estimate that bears out the first guess comes from a fiber much like the typical one. */
    search->doubt *= fminf(1, fabsf(search->estimate - 1) / (slope * excess));
    search->excess = excess;
    search->high = search->amplitude;
    search->start_node = start_node;
}

static void note_failure(Search *search, Outcome outcome)
{
    if (outcome == EXCITED && search->low == 0)
        return; /* it may have been too strong */
    if (outcome == EXCITED && search->excitation == INFINITY)
        return; /* the climb may have stepped over a narrow range that fires */
    if (search->low == 0)
        search->stride = FIRST_STRIDE;
    search->low = search->amplitude;
    if (search->estimate < search->low) {
        search->estimate = search->low;
        search->doubt = fminf(search->doubt * DOUBT_GROWTH, MOST_DOUBT);
    }
}

static void note_trial(Search *search, Outcome outcome, int start_node, float excess)
{
    search->trials++;
    if (outcome == FIRED)
        note_firing(search, excess, start_node);
    else
        note_failure(search, outcome);
    if (outcome != QUIET)
        search->excitation = fminf(search->excitation, search->amplitude);
}

/* The stride to take now. The next will be longer. */
static float take_stride(Search *search)
{
    float stride = search->stride;
    search->stride = fminf(1 + (stride - 1) * STRIDE_GROWTH, LONGEST_STRIDE);
    return stride;
}

/* The amplitude to try next. It is just above the estimate, where a later spike will give a better
 * one. Once the estimate is near `high`, it is just low enough to close the bracket. */
static float guided_trial(const Search *search, float tolerance)
{
    float width = 1 + CLOSING_WIDTH * tolerance;
    float distance = search->high - search->estimate;
    if (distance < NEAR_ESTIMATE * tolerance * search->high)
        return search->high / width;
    float margin = fmaxf(search->doubt * distance, LEAST_MARGIN * tolerance * search->estimate);
    return fmaxf(search->estimate + margin, search->low * width);
}

static bool estimate_is_usable(const Search *search)
{
    bool unexplained_failure = search->low == 0 && search->amplitude < search->high;
    return search->trials < MOST_GUIDED_TRIALS && !unexplained_failure &&
           search->estimate >= fmaxf(search->low, LOWEST_ESTIMATE * search->high);
}

/* Could a narrow range that fires lie just above `low`? Just above excitation, a spike comes so
 * late that the pulse ends before it can block the spike. */
static bool may_hide_firing(const Search *search)
{
    bool near_excitation = search->low > 0 && search->low < FINE_RANGE * search->excitation;
    float explored = fmaxf(search->low, search->excitation);
    return near_excitation && explored * FINE_STRIDE * FINE_STRIDE < search->high;
}

/* Sets the next trial's amplitude, or returns false when the search is over. */
static bool choose_trial(Search *search, float tolerance)
{
    if (search->high - search->low <= tolerance * search->low || search->low >= search->ceiling)
        return false;
    if (may_hide_firing(search))
        search->amplitude = fminf(search->low * FINE_STRIDE, search->ceiling);
    else if (estimate_is_usable(search))
        search->amplitude = guided_trial(search, tolerance);
    else if (search->low == 0)
        search->amplitude /= take_stride(search);
    else if (search->high < INFINITY)
        search->amplitude = 0.5f * (search->low + search->high);
    else
        search->amplitude = fminf(search->low * take_stride(search), search->ceiling);
    return search->amplitude > LOWEST_AMPLITUDE;
}

static FiberResult search_result(const Search *search, float latency)
{
    return (FiberResult){
        .amplitude = 0.5f * (search->low + search->high),
        .latency = latency,
        .excitation = search->excitation,
        .start_node = search->start_node,
        .trials = search->trials,
    };
}
