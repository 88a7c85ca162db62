/* Four lanes in whatever the compiler's baseline offers: SSE2, NEON or scalar code. */
#include "job.h"

#define LANES 4
#include "runner.h"

Status run_portable(const Job *job) { return run_job(job); }
