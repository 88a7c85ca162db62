/* The axon models: each joins a cable to a membrane. */
#pragma once

#include <string.h>

#include "double_cable.h"
#include "gaines.h"
#include "mrg.h"
#include "single_cable.h"
#include "sweeney.h"
#include "whb.h"

/* How far a node's potential moves before its gates do. Near rest, the gates change the response of
 * a node with a large leak by about 1 %, and that of MRG and Gaines by a third. */
static const float LEAKY_WAKING_MV = 1.0f, TIGHT_WAKING_MV = 0.2f;

static void advance_whb(const Cable *cable, Block *block)
{
    advance_single_cable(cable, block, whb_membrane, WHB_GATES, LEAKY_WAKING_MV);
}

static void advance_sweeney(const Cable *cable, Block *block)
{
    advance_single_cable(cable, block, sweeney_membrane, SWEENEY_GATES, LEAKY_WAKING_MV);
}

INLINE void advance_mrg(const Cable *cable, Block *block, int depth)
{
    Layout layout = {
        .node = mrg_membrane,
        .slow_node_gates = mrg_slow_gates,
        .node_gates = MRG_GATES,
        .depth = depth,
        .waking_mv = TIGHT_WAKING_MV,
    };
    advance_double_cable(cable, block, layout);
}

INLINE void advance_gaines(const Cable *cable, Block *block, int depth)
{
    Layout layout = {
        .node = gaines_node,
        .slow_node_gates = gaines_slow_gates,
        .slow_inner_gates = gaines_inner_gates,
        .paranode = gaines_paranode,
        .internode = gaines_internode,
        .node_gates = GAINES_GATES,
        .inner_gates = GAINES_INNER_GATES,
        .depth = depth,
        .waking_mv = TIGHT_WAKING_MV,
    };
    advance_double_cable(cable, block, layout);
}

static void advance_shallow_mrg(const Cable *cable, Block *block)
{
    advance_mrg(cable, block, SHALLOW);
}

static void advance_deep_mrg(const Cable *cable, Block *block) { advance_mrg(cable, block, DEEP); }

static void advance_shallow_gaines(const Cable *cable, Block *block)
{
    advance_gaines(cable, block, SHALLOW);
}

static void advance_deep_gaines(const Cable *cable, Block *block)
{
    advance_gaines(cable, block, DEEP);
}

static const Model MODELS[] = {
    {
        .name = "whb",
        .coefficient_count = SINGLE_COEFFICIENTS,
        .state_count = WHB_GATES + SINGLE_POTENTIALS,
        .drive_count = SINGLE_DRIVES,
        .parameter_count = WHB_PARAMETERS,
        .scratch_count = SINGLE_SCRATCH,
        /* Here the leak is nearly twice the sodium current, even with h = 1. */
        .quiet_mv = -64.0f,
        .quiet_activation = 0.12f,
        .advance = advance_whb,
    },
    {
        .name = "sweeney",
        .coefficient_count = SINGLE_COEFFICIENTS,
        .state_count = SWEENEY_GATES + SINGLE_POTENTIALS,
        .drive_count = SINGLE_DRIVES,
        .scratch_count = SINGLE_SCRATCH,
        .quiet_mv = -68.0f,
        .quiet_activation = 0.06f,
        .advance = advance_sweeney,
    },
    {
        .name = "mrg",
        DOUBLE_WIDTHS(MRG_GATES, 0, SHALLOW),
        .quiet_mv = -72.0f,
        .quiet_activation = 0.17f,
        .has_slow_gates = true,
        .advance = advance_shallow_mrg,
    },
    {
        .name = "mrg",
        DOUBLE_WIDTHS(MRG_GATES, 0, DEEP),
        .quiet_mv = -72.0f,
        .quiet_activation = 0.17f,
        .has_slow_gates = true,
        .advance = advance_deep_mrg,
    },
    {
        .name = "gaines",
        DOUBLE_WIDTHS(GAINES_GATES, GAINES_INNER_GATES, SHALLOW),
        .quiet_mv = -72.0f,
        .quiet_activation = 0.17f,
        .has_slow_gates = true,
        .advance = advance_shallow_gaines,
    },
    {
        .name = "gaines",
        DOUBLE_WIDTHS(GAINES_GATES, GAINES_INNER_GATES, DEEP),
        .quiet_mv = -72.0f,
        .quiet_activation = 0.17f,
        .has_slow_gates = true,
        .advance = advance_deep_gaines,
    },
};

/* The model of this name, if the arrays have its widths. */
static const Model *find_model(const Cable *cable)
{
    for (size_t i = 0; i < sizeof MODELS / sizeof *MODELS; i++) {
        const Model *model = MODELS + i;
        bool widths_agree = model->coefficient_count == cable->coefficient_count &&
                            model->state_count == cable->state_count &&
                            model->drive_count == cable->drive_count &&
                            model->parameter_count == cable->parameter_count;
        if (widths_agree && strcmp(model->name, cable->model) == 0)
            return model;
    }
    return NULL;
}
