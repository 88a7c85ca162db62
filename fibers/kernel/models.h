/* The axon models: each joins a cable to a membrane. */
#pragma once

#include <string.h>

#include "single_cable.h"
#include "whb.h"

static void advance_whb(const Cable *cable, Block *block)
{
    advance_single_cable(cable, block, whb_membrane, WHB_GATES);
}

static const Model MODELS[] = {
    {
        .name = "whb",
        .coefficient_count = SINGLE_COEFFICIENTS,
        .state_count = WHB_GATES + 2,
        .drive_count = SINGLE_DRIVES,
        .parameter_count = WHB_PARAMETERS,
        .scratch_count = SINGLE_SCRATCH,
        /* Here the leak is nearly twice the sodium current, even with h = 1. */
        .quiet_mv = -64.0f,
        .quiet_activation = 0.12f,
        .advance = advance_whb,
    },
};

/* The model of this name, if the arrays have its widths. */
static const Model *find_model(const Cable *cable)
{
    for (size_t i = 0; i < sizeof MODELS / sizeof *MODELS; i++) {
        const Model *model = MODELS + i;
        if (strcmp(model->name, cable->model) == 0 && model->coefficient_count == cable->coefficient_count &&
            model->state_count == cable->state_count && model->drive_count == cable->drive_count &&
            model->parameter_count == cable->parameter_count)
            return model;
    }
    return NULL;
}
