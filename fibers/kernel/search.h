/* The search for one fiber's threshold, in amplitudes relative to the first guess.
 *
 * Strong pulses block the spike, so a trial without a travelling spike is only known to be too weak if no node
 * spiked. The search first goes down to such a quiet trial, then up in small steps until the fiber fires, and then
 * narrows the bracket. */
#pragma once

#include <math.h>

#include "job.h"

static const float FIRST_STRIDE = 1.04f; /* about the error of the first guess */
static const float LONGEST_CLIMB = 1.25f;
static const float LOWEST_AMPLITUDE = 1e-6f; /* a fiber that is excited below this needs no stimulus */

typedef struct {
    float amplitude; /* of the trial under way */
    float low;       /* too weak; 0 until a trial has been quiet */
    float high;      /* fires; INFINITY until a trial has fired */
    float ceiling, stride;
    bool excited;
    int start_node, trials;
} Search;

static Search begin_search(float ceiling)
{
    return (Search){
        .amplitude = fminf(1.0f, ceiling), .high = INFINITY, .ceiling = ceiling, .stride = FIRST_STRIDE, .start_node = -1};
}

static void note_trial(Search *search, Outcome outcome, int start_node)
{
    search->trials++;
    search->excited |= outcome != QUIET;
    if (outcome == FIRED) {
        search->high = search->amplitude;
        search->start_node = start_node;
    } else if (outcome == QUIET || search->low > 0) {
        if (search->low == 0)
            search->stride = FIRST_STRIDE;
        search->low = search->amplitude;
    }
}

/* Sets the next trial's amplitude, or returns false when the search is over. */
static bool choose_trial(Search *search, float tolerance)
{
    if (search->low == 0) {
        search->amplitude /= search->stride;
        search->stride = fminf(search->stride * search->stride, LONGEST_CLIMB);
        return search->amplitude > LOWEST_AMPLITUDE;
    }
    if (search->high == INFINITY) {
        search->amplitude = fminf(search->low * search->stride, search->ceiling);
        search->stride = fminf(search->stride * FIRST_STRIDE, LONGEST_CLIMB);
        return search->low < search->ceiling;
    }
    search->amplitude = 0.5f * (search->low + search->high);
    return search->high - search->low > 2 * tolerance * search->low;
}

static Result search_result(const Search *search)
{
    Outcome outcome = search->high < INFINITY ? FIRED : search->excited ? EXCITED : QUIET;
    return (Result){0.5f * (search->low + search->high), outcome, search->start_node, search->trials};
}
