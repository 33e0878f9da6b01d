/* Translates liberasurecode's backend operations into the core's. */
#include <errno.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <syslog.h>

#include <erasurecode.h>
#include <erasurecode_backend.h>

#include <rm_trace.h>

#include "base/report.h"
#include "base/set.h"
#include "coding/handle.h"

_Static_assert(RM_TRACE_BACKEND_ID == BACKEND_RM_TRACE, "the public id is the stored one");
_Static_assert(sizeof(fragment_header_t) == RMEC_HEADER_SIZE, "the header is liberasurecode's");

/* This release put is_systematic in the middle of the table of operations. */
#define FIRST_WITH_NEW_TABLE 0x010800

/* One spare fragment shows damage in any one source, and only then are the others read. */
#define SPARES_CHECKED 1

struct instance {
    struct rmec_code *code;
    size_t checks_size; /* what follows each payload, as the host's backend metadata */
    bool headers; /* the host is liberasurecode, which keeps each header right before its payload */
};

static int refuse(enum rmec_status status, const struct rmec_report *report)
{
    syslog(LOG_ERR, "rm_trace: %s", report->message);
    switch (status) {
    case RMEC_NO_MEMORY:
        return -ENOMEM;
    case RMEC_UNRECOVERABLE:
        return -EINSUFFFRAGS;
    case RMEC_INCONSISTENT:
        return -EBADCHKSUM;
    case RMEC_BAD_FRAGMENT:
    case RMEC_WRONG_CODE:
    case RMEC_UNSUPPORTED:
        return -EBADHEADER;
    default:
        return -EINVALIDPARAMS;
    }
}

static bool host_matches_build(void)
{
    if ((liberasurecode_get_version() >= FIRST_WITH_NEW_TABLE) == HAVE_NEW_OP_TABLE)
        return true;
    syslog(LOG_ERR, "rm_trace: built for liberasurecode %s 1.8.0; rebuild it for the installed one",
           HAVE_NEW_OP_TABLE ? "from" : "before");
    return false;
}

static int backend_exit(void *desc)
{
    struct instance *instance = desc;
    if (instance)
        rmec_code_destroy(instance->code);
    free(instance);
    return 0;
}

static enum rmec_status create_code(const struct ec_args *args, struct instance *instance,
                                    struct rmec_report *report)
{
    char shape[SPEC_TEXT_SIZE];
    snprintf(shape, sizeof shape, "%d+%d", args->k, args->m);
    enum rmec_status status =
        rmec_code_create(args->priv_args2 ? args->priv_args2 : shape, &instance->code, report);
    if (status)
        return status;
    const struct rmec_code *made = instance->code;
    if ((int)made->k != args->k || (int)made->spec.m != args->m)
        return FAIL(report, RMEC_INVALID, "%s is %u+%u, not %s", made->text, made->k, made->spec.m,
                    shape);
    if (require_our_code(made, report))
        return RMEC_INVALID;
    instance->checks_size = identity_for(&made->spec, 0).checks_size;
    if (instance->checks_size && !instance->headers)
        return FAIL(report, RMEC_INVALID,
                    "%s needs the tag in each header: use rm_trace_instance_create", made->text);
    return RMEC_OK;
}

/* The host pads each payload to a multiple of this many bits. */
static int backend_element_size(void *desc)
{
    return 8 * (int)spec_padding(&((const struct instance *)desc)->code->spec);
}

static int instance_open(struct ec_args *args, bool headers, struct instance **result)
{
    if (!host_matches_build())
        return -EBACKENDNOTSUPP;
    struct instance *instance = calloc(1, sizeof *instance);
    if (!instance)
        return -ENOMEM;
    instance->headers = headers;
    struct rmec_report report;
    enum rmec_status status = create_code(args, instance, &report);
    if (status) {
        backend_exit(instance);
        return refuse(status, &report);
    }
    args->w = backend_element_size(instance);
    *result = instance;
    return 0;
}

static void *backend_init(struct ec_backend_args *args, void *sohandle)
{
    (void)sohandle;
    struct instance *instance = NULL;
    return args && instance_open(&args->uargs, false, &instance) == 0 ? instance : NULL;
}

static void list_payloads(const struct rmec_code *code, char **data, char **parity,
                          uint8_t **payloads)
{
    for (unsigned i = 0; i < code->n; i++)
        payloads[i] = (uint8_t *)(i < code->k ? data[i] : parity[i - code->k]);
}

static bool valid_blocksize(const struct rmec_code *code, int blocksize)
{
    return blocksize >= 0 && (unsigned)blocksize % spec_padding(&code->spec) == 0 &&
           (size_t)blocksize <= payload_size_for(&code->spec, RMEC_MAX_SEGMENT);
}

/* Reads a list that ends with a negative number. */
static bool read_indexes(const struct rmec_code *code, const int *list, struct rmec_set *set)
{
    *set = (struct rmec_set){{0}};
    for (; list && *list >= 0; list++)
        if ((unsigned)*list >= code->n || !rmec_set_add(set, (unsigned)*list))
            return false;
    return list != NULL;
}

static int backend_encode(void *desc, char **data, char **parity, int blocksize)
{
    const struct instance *instance = desc;
    const struct rmec_code *code = instance->code;
    if (!data || !parity || !valid_blocksize(code, blocksize))
        return -EINVALIDPARAMS;
    uint8_t *payloads[RMEC_MAX_FRAGMENTS];
    list_payloads(code, data, parity, payloads);
    struct identity identity = {0};
    if (!code->family->encode(code, NULL, payloads, (size_t)blocksize,
                              instance->headers ? &identity.tag : NULL))
        return -ENOMEM;
    for (unsigned i = 0; instance->headers && i < code->n; i++)
        fragment_label(payloads[i] - RMEC_HEADER_SIZE, &identity);
    return 0;
}

/* The host takes `blocksize` from a header and checks it against nothing. It did allocate the
 * missing fragments at the length that its caller gave, but malloc rounds that up. So this keeps
 * our writes in bounds, and only the tag can show that the sources were a few bytes short. */
static bool overruns(uint8_t *const *payloads, struct rmec_set missing, size_t size)
{
    SET_FOR_EACH (index, &missing)
        if (malloc_usable_size(payloads[index] - RMEC_HEADER_SIZE) < size)
            return true;
    return false;
}

static enum rmec_status gather(const struct instance *instance, uint8_t *const *payloads,
                               struct rmec_set missing, size_t blocksize, struct stripe *stripe,
                               struct rmec_report *report)
{
    const struct rmec_code *code = instance->code;
    *stripe = (struct stripe){.header.identity.payload_size = (uint32_t)blocksize,
                              .present = set_minus(set_below(code->n), missing)};
    SET_FOR_EACH (index, &stripe->present)
        stripe->payload[index] = payloads[index];
    if (!instance->headers)
        return RMEC_OK;

    size_t size = RMEC_HEADER_SIZE + blocksize + instance->checks_size;
    if (overruns(payloads, missing, size))
        return FAIL(report, RMEC_BAD_FRAGMENT, "a header gives a size past the fragment's end");
    struct rmec_buffer fragments[RMEC_MAX_FRAGMENTS];
    size_t count = 0;
    SET_FOR_EACH (index, &stripe->present)
        fragments[count++] = (struct rmec_buffer){payloads[index] - RMEC_HEADER_SIZE, size};
    return stripe_gather(stripe, code, fragments, count, true, report);
}

/* Fills in those of `wanted` that are missing. The host goes on to use the others as they are, so
 * they must be sound. */
static int solve(const struct instance *instance, char **data, char **parity,
                 const int *missing_idxs, struct rmec_set wanted, int blocksize)
{
    const struct rmec_code *code = instance->code;
    struct rmec_set missing;
    if (!data || !parity || !read_indexes(code, missing_idxs, &missing))
        return -EINVALIDPARAMS;
    if (!valid_blocksize(code, blocksize))
        return instance->headers ? -EBADHEADER : -EINVALIDPARAMS;
    struct targets targets;
    targets.indexes = set_common(wanted, missing);
    list_payloads(code, data, parity, targets.start);
    SET_FOR_EACH (index, &targets.indexes)
        targets.room[index] = (size_t)blocksize + instance->checks_size;

    struct rmec_report report;
    struct stripe stripe;
    report_begin(&report, NULL);
    enum rmec_status status =
        gather(instance, targets.start, missing, (size_t)blocksize, &stripe, &report);
    struct scrutiny scrutiny = {.spares = SPARES_CHECKED, .tag = instance->headers};
    if (!status)
        status = code->family->recover(code, &stripe, &targets, scrutiny, &report);
    if (!status && !set_is_empty(set_common(report.bad, wanted)))
        status = RMEC_INCONSISTENT;
    if (status)
        return refuse(status, &report);
    SET_FOR_EACH (index, &targets.indexes)
        if (instance->headers)
            fragment_label(targets.start[index] - RMEC_HEADER_SIZE, &stripe.header.identity);
    return 0;
}

static int backend_decode(void *desc, char **data, char **parity, int *missing_idxs, int blocksize)
{
    const struct instance *instance = desc;
    return solve(instance, data, parity, missing_idxs, set_below(instance->code->k), blocksize);
}

static int backend_reconstruct(void *desc, char **data, char **parity, int *missing_idxs,
                               int destination_idx, int blocksize)
{
    const struct instance *instance = desc;
    if ((unsigned)destination_idx >= instance->code->n)
        return -EINVALIDPARAMS;
    return solve(instance, data, parity, missing_idxs, set_of((unsigned)destination_idx),
                 blocksize);
}

static int backend_fragments_needed(void *desc, int *missing_idxs, int *fragments_to_exclude,
                                    int *fragments_needed)
{
    const struct instance *instance = desc;
    struct rmec_set lost;
    struct rmec_set excluded;
    struct rmec_set needed;
    if (!read_indexes(instance->code, missing_idxs, &lost) ||
        !read_indexes(instance->code, fragments_to_exclude, &excluded) || !fragments_needed)
        return -EINVALIDPARAMS;
    struct rmec_report report;
    enum rmec_status status =
        rmec_fragments_needed(instance->code, &lost, &excluded, &needed, &report);
    if (status)
        return refuse(status, &report);
    /* There are at most k, so the end mark fits in the caller's n. */
    SET_FOR_EACH (index, &needed)
        *fragments_needed++ = (int)index;
    *fragments_needed = -1;
    return 0;
}

/* The host does not say which instance asks, so only the format can be checked here. */
static bool backend_is_compatible_with(uint32_t version)
{
    return id_format(version) >= 1 && id_format(version) <= NEWEST_FORMAT;
}

static size_t backend_metadata_size(void *desc, int blocksize)
{
    (void)blocksize;
    return ((const struct instance *)desc)->checks_size;
}

/* The metadata follows the payload. */
static size_t backend_encode_offset(void *desc, int metadata_size)
{
    (void)desc;
    (void)metadata_size;
    return 0;
}

#if HAVE_NEW_OP_TABLE
/* Lifts the host's demand for k fragments. The reconstruct itself refuses too few. */
static int backend_check_reconstruct(void *desc, int *missing_idxs, int destination_idx)
{
    (void)destination_idx;
    const struct rmec_code *code = ((const struct instance *)desc)->code;
    struct rmec_set missing;
    if (!read_indexes(code, missing_idxs, &missing))
        return -EINVALIDPARAMS;
    return set_count(missing) < code->n ? 0 : -EINSUFFFRAGS;
}
#endif

static struct ec_backend_op_stubs operations = {
    .init = backend_init,
    .exit = backend_exit,
    .encode = backend_encode,
    .decode = backend_decode,
    .fragments_needed = backend_fragments_needed,
    .reconstruct = backend_reconstruct,
    .element_size = backend_element_size,
    .is_compatible_with = backend_is_compatible_with,
    .get_backend_metadata_size = backend_metadata_size,
    .get_encode_offset = backend_encode_offset,
#if HAVE_NEW_OP_TABLE
    .is_systematic = true,
    .check_reconstruct_fragments = backend_check_reconstruct,
#endif
};

RMEC_API struct ec_backend_common backend_rm_trace = {
    .id = (ec_backend_id_t)RM_TRACE_BACKEND_ID,
    .name = "rm_trace",
    .soname = "liberasurecode_rm_trace.so.1",
    .soversion = "1",
    .ops = &operations,
    .ec_backend_version = 1U << 24, /* format 1; an instance has its code's id */
};

/* liberasurecode has no plugin loader. So we let it register an instance of its null backend, and
 * move in before anyone else knows the descriptor. */
RMEC_API int rm_trace_instance_create(struct ec_args *args)
{
    if (!args)
        return -EINVALIDPARAMS;
    struct ec_args ours = *args;
    struct instance *instance = NULL;
    int error = instance_open(&ours, true, &instance);
    if (error)
        return error;
    ours.priv_args2 = NULL;

    struct ec_args placeholder = {.k = args->k, .m = args->m, .ct = args->ct};
    int desc = liberasurecode_instance_create(EC_BACKEND_NULL, &placeholder);
    ec_backend_t host = desc > 0 ? liberasurecode_backend_instance_get_by_desc(desc) : NULL;
    if (!host) {
        backend_exit(instance);
        return desc > 0 ? -EBACKENDINITERR : desc;
    }
    host->common.ops->exit(host->desc.backend_desc);
    host->common = backend_rm_trace;
    host->common.ec_backend_version = spec_id(&instance->code->spec);
    host->args.uargs = ours;
    host->desc.backend_desc = instance;
    return desc;
}
