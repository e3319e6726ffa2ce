/* What Python's calls do once they have their arguments. */

static int is_aligned(const twoc_real *data) { return (uintptr_t)data % sizeof *data == 0; }

static int are_apart(const twoc_job *job, twoc_input input, size_t length, twoc_output output)
{
    const size_t size = sizeof(twoc_real);
    const uintptr_t start = (uintptr_t)input.data, end = start + size * (input.stride ? job->n : 1) * length;
    return end <= (uintptr_t)output.data || (uintptr_t)output.data + size * job->n * output.stride <= start;
}

int twoc_run_job(int path, twoc_operation operation, const twoc_plan *plan, twoc_job *job, size_t *room)
{
    const size_t needed = workspace_size(operation, plan);
    if (needed > *room) {
        free(job->work);
        job->work = malloc(*room = needed);
    }
    return job->work ? run(path, operation, plan, job) : TWOC_NO_MEMORY;
}

/* As twoc_call, for a job that lacks only its strides and its workspace. */
static int run_on_arrays(int path, twoc_operation operation, const twoc_plan *plan, int shared, twoc_job *job)
{
    set_strides(operation, plan, job);
    for (int k = 0; k < TWOC_MOST_INPUTS; k++) {
        twoc_input *input = job->inputs + k;
        const size_t length = input->stride;
        if (shared >> k & 1) input->stride = 0;
        for (const twoc_output *output = job->outputs; output < job->outputs + TWOC_MOST_OUTPUTS; output++)
            if (!is_aligned(input->data) || !is_aligned(output->data) || !are_apart(job, *input, length, *output))
                return TWOC_BAD_ARGUMENT;
    }

    size_t room = 0;
    const int status = twoc_run_job(path, operation, plan, job, &room);
    free(job->work);
    return status;
}
