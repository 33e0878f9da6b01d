/* rmec: erasure codes that repair from traces.
 *
 *     data --rmec_encode--> n fragments --rmec_decode--> data
 *
 *     repairer                        each helper
 *     rmec_plan_create  --query-->    rmec_trace(query, its fragment)
 *     rmec_rebuild      <--trace--
 *
 * A stripe is the n = k + m fragments of one segment of data. A fragment starts with
 * liberasurecode's header, which holds its index, so lists of fragments and of traces may come in
 * any order.
 *
 * Results. A call that can fail returns a status and fills in `report`, which may be NULL. After
 * a failure, output buffers hold nothing that may be used.
 *
 * Buffers. The caller owns them all. They need no alignment and no zeroing, and an output must
 * not overlap anything else. A call that takes `capacity` and `size` stores the length of its
 * result in *size; if that is over `capacity` it returns RMEC_NO_ROOM and writes nothing else.
 *
 * Threads. Every function may be called from any thread, and threads may share codes and plans.
 *
 * Compatibility. Later releases add functions, flags and enumerators, and give a meaning to
 * `reserved` members. They change nothing that is declared here. Zero a struct before you fill
 * it in, and treat a status that you do not know as a failure. */
#ifndef RMEC_H
#define RMEC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#if defined(__GNUC__)
#define RMEC_API __attribute__((visibility("default")))
#else
#define RMEC_API
#endif

#define RMEC_VERSION_MAJOR 1
#define RMEC_VERSION_MINOR 3
#define RMEC_VERSION_PATCH 0

#define RMEC_MAX_FRAGMENTS 256      /* the largest n */
#define RMEC_MAX_SEGMENT 1073741824 /* the most data in one stripe, in bytes */
#define RMEC_MAX_QUERY 36           /* the longest query, in bytes */
#define RMEC_MAX_COST 1000000       /* the highest cost of a helper */
#define RMEC_HEADER_SIZE 80         /* the header of a fragment, in bytes */
#define RMEC_MAX_TRACE_HEADER 144   /* the longest header of a trace, in bytes */

/* Results */

enum rmec_status {
    RMEC_OK = 0,
    RMEC_INVALID = 1,        /* an argument is out of range, NULL, or past a limit */
    RMEC_NO_MEMORY = 2,      /* an allocation failed */
    RMEC_NO_ROOM = 3,        /* the result needs *size bytes */
    RMEC_BAD_SPEC = 4,       /* the text names no code */
    RMEC_BAD_QUERY = 5,      /* the bytes are not a query */
    RMEC_BAD_FRAGMENT = 6,   /* a fragment is malformed */
    RMEC_BAD_CHECKSUM = 7,   /* a fragment's payload fails its checksum, or a slice its check */
    RMEC_BAD_TRACE = 8,      /* a trace is damaged, missing, repeated or for another query */
    RMEC_WRONG_CODE = 9,     /* another code wrote the fragment */
    RMEC_INCONSISTENT = 10,  /* the sources do not form one stripe */
    RMEC_UNRECOVERABLE = 11, /* too much is lost */
    RMEC_NO_SCHEME = 12,     /* the scheme that was asked for does not cover this loss */
    RMEC_UNSUPPORTED = 13    /* a newer format, or something that this code does not offer */
};

/* A set of fragment indexes. All zeros is the empty set. */
struct rmec_set {
    uint64_t bits[RMEC_MAX_FRAGMENTS / 64];
};

/* Returns false, and adds nothing, if no stripe has such an index. */
static inline bool rmec_set_add(struct rmec_set *set, unsigned index)
{
    if (index >= RMEC_MAX_FRAGMENTS)
        return false;
    set->bits[index / 64] |= UINT64_C(1) << (index % 64);
    return true;
}

static inline bool rmec_set_has(const struct rmec_set *set, unsigned index)
{
    return index < RMEC_MAX_FRAGMENTS && (set->bits[index / 64] >> (index % 64) & 1) != 0;
}

struct rmec_report {
    /* The sources that were found at fault, on success too. It is empty where the code shows that
     * something is wrong but not where. */
    struct rmec_set bad;
    /* On success: the result was checked. For whole fragments of ours that means against the
     * stripe's tag; otherwise, that every source was checked against the stripe's redundancy. */
    bool verified;
    uint64_t reserved[4];
    /* On failure: the cause, as a sentence for people. */
    char message[512];
};

struct rmec_buffer {
    const void *data;
    size_t size;
};

/* The release that is running, such as "1.3.0". */
RMEC_API const char *rmec_version(void);

/* Calls read environment variables, which is unsafe while another thread changes one. This copies
 * them, and the calling thread uses that copy until it captures again. A binding calls it while it
 * still holds its interpreter's lock. */
RMEC_API void rmec_environment_capture(void);

/* Kernels. All give the same bytes. The fastest is used, unless the environment variable
 * RMEC_KERNEL or rmec_kernel_select names another. */

/* The kernels that this CPU runs, fastest first; NULL past the last. */
RMEC_API const char *rmec_kernel_available(unsigned position);

/* The kernel in use; NULL if RMEC_KERNEL names none that is available. */
RMEC_API const char *rmec_kernel(void);

/* Changes the kernel for the whole process. */
RMEC_API enum rmec_status rmec_kernel_select(const char *name, struct rmec_report *report);

/* Codes */

struct rmec_code;

/* Case and spaces in `spec` do not matter.
 *
 *     10+4                   any 10 of 14 fragments decode
 *     10+4/gf64              the same over a named field
 *     rm(4,2,3)              Reed-Muller: field size, variables, degree
 *     rm_layered:10+4        any 10 of 14 decode, and helpers read only the slices that they send
 *     rm_layered:10+4/64     the same with a chosen number of slices
 *     isa_l_rs_cauchy:10+4   another backend's fragments: plan, trace, rebuild and verify only */
RMEC_API enum rmec_status rmec_code_create(const char *spec, struct rmec_code **code,
                                           struct rmec_report *report);

/* Accepts NULL. */
RMEC_API void rmec_code_destroy(struct rmec_code *code);

/* The spec in its usual spelling. It lives as long as the code. */
RMEC_API const char *rmec_code_spec(const struct rmec_code *code);
RMEC_API unsigned rmec_code_n(const struct rmec_code *code);
RMEC_API unsigned rmec_code_k(const struct rmec_code *code);

/* Any distance - 1 fragments may be lost. For a long isa_l_rs_vand code it is a lower bound. */
RMEC_API unsigned rmec_code_distance(const struct rmec_code *code);

/* The bits in a symbol, which is what one fragment holds of one codeword. That is the number of
 * planes in a fragment, or for a layered code 8 for each slice. */
RMEC_API unsigned rmec_code_planes(const struct rmec_code *code);

/* The slices in a fragment, which a helper can read apart; 1 unless the code is layered. */
RMEC_API unsigned rmec_code_slices(const struct rmec_code *code);

/* Finds few fragments outside `lost` and `unavailable` (or NULL) from which `lost` can be
 * reconstructed: k of an MDS code, a local group where the code has one. With nothing lost, it
 * finds k that decode. */
RMEC_API enum rmec_status rmec_fragments_needed(const struct rmec_code *code,
                                                const struct rmec_set *lost,
                                                const struct rmec_set *unavailable,
                                                struct rmec_set *needed,
                                                struct rmec_report *report);

/* How many more fragments than `present` a decode needs at the least; 0 if they suffice. */
RMEC_API enum rmec_status rmec_shortfall(const struct rmec_code *code,
                                         const struct rmec_set *present, unsigned *shortfall,
                                         struct rmec_report *report);

/* Fragments */

/* The length of each fragment of `data_size` bytes, header included; 0 past RMEC_MAX_SEGMENT. */
RMEC_API size_t rmec_fragment_size(const struct rmec_code *code, size_t data_size);

/* What to record in the fragments. NULL or all zeros gives what the liberasurecode backend writes
 * with CHKSUM_NONE. */
struct rmec_encoding {
    bool crc32;       /* a CRC-32 of each payload */
    bool more;        /* another segment follows in the archive */
    uint32_t segment; /* this segment's number in the archive, below 2^31 */
    uint64_t reserved[4];
};

/* Writes n fragments of rmec_fragment_size bytes each. */
RMEC_API enum rmec_status rmec_encode(const struct rmec_code *code, const void *data,
                                      size_t data_size, const struct rmec_encoding *encoding,
                                      void *const fragments[], struct rmec_report *report);

/* Decode and reconstruct leave out each fragment that is malformed, foreign, or at odds with its
 * checksum or with the others, name it in the report, and succeed if the rest suffice. */
enum rmec_flag {
    /* Fail on a malformed or foreign fragment. */
    RMEC_STRICT_HEADERS = 1,
    /* Check no more than is cheap: not against the tag, nor against the spare fragments when no
     * wanted fragment is missing. Without it, the tag is checked if the fragments can decode.
     * A layered code checks the tag either way. */
    RMEC_QUICK = 2
};

RMEC_API enum rmec_status rmec_decode(const struct rmec_code *code,
                                      const struct rmec_buffer fragments[], size_t count,
                                      unsigned flags, void *data, size_t capacity, size_t *size,
                                      struct rmec_report *report);

/* Writes the `wanted` fragments, in rising order of index, from whole fragments. `capacity` and
 * *size are those of each output. */
RMEC_API enum rmec_status rmec_reconstruct(const struct rmec_code *code,
                                           const struct rmec_buffer fragments[], size_t count,
                                           unsigned flags, const struct rmec_set *wanted,
                                           void *const outputs[], size_t capacity, size_t *size,
                                           struct rmec_report *report);

/* Succeeds if the fragments are sound and agree. They need not be all, nor enough to decode. */
RMEC_API enum rmec_status rmec_verify(const struct rmec_code *code,
                                      const struct rmec_buffer fragments[], size_t count,
                                      struct rmec_report *report);

/* What a header says. For a trace, all but `size` describe the helper's fragment. */
struct rmec_info {
    size_t size;      /* of the whole fragment or trace */
    size_t data_size; /* of the segment */
    unsigned index;
    uint32_t tag;     /* a digest of the segment's data; 0 from other backends */
    uint32_t segment; /* these three as in struct rmec_encoding */
    bool more;
    bool crc32;
    char spec[48]; /* empty from other backends, whose headers do not say */
    uint64_t reserved[4];
};

/* Reads a fragment's header alone: RMEC_HEADER_SIZE bytes are enough. */
RMEC_API enum rmec_status rmec_fragment_inspect(const void *fragment, size_t size,
                                                struct rmec_info *info, struct rmec_report *report);

/* Checks one fragment by itself: its header, its length, and any checksum or slice checks. With a
 * `code` that is not NULL, also that this code can have written it. */
RMEC_API enum rmec_status rmec_fragment_check(const struct rmec_code *code, const void *fragment,
                                              size_t size, struct rmec_report *report);

/* A rebuilt fragment names the liberasurecode release, and has the kind of CRC, that its helpers
 * have. This rewrites both as release `version` (0x010602 for 1.6.2) would write them now. Unless
 * the fragment has a checksum of its payload, only its header is read and written. */
RMEC_API enum rmec_status rmec_fragment_restamp(void *fragment, size_t size, uint32_t version,
                                                struct rmec_report *report);

/* Repair */

enum rmec_scheme {
    RMEC_SCHEME_BEST = 0,  /* the cheapest that the planner finds */
    RMEC_SCHEME_PAPER = 1, /* that of Lopez, Matthews and Valvo */
    RMEC_SCHEME_WHOLE = 2  /* whole fragments */
};

enum rmec_goal {
    RMEC_LEAST_TRAFFIC = 0,
    RMEC_LEAST_READS = 1
};

/* A witness is a helper that sends signatures and no planes. It costs a disk read, and lets the
 * rebuild check a plan whose other helpers have no redundancy among them. */
enum rmec_witnesses {
    RMEC_WITNESSES_DEFAULT = 0, /* where needed, for the best scheme with the least traffic */
    RMEC_WITNESSES_AS_NEEDED = 1,
    RMEC_WITNESSES_NONE = 2,
    /* Every available helper that sends no planes, so that more wrong helpers cannot pass for sound
     * ones. A layered code has its checks, and needs none. */
    RMEC_WITNESSES_ALL = 3
};

/* The question to the planner. Only `lost` must be set. */
struct rmec_loss {
    struct rmec_set lost;
    struct rmec_set unavailable; /* neither to be asked nor to be rebuilt */
    const uint32_t *costs;       /* n relative prices of a byte (or a read); NULL for all 1 */
    enum rmec_scheme scheme;
    enum rmec_goal goal;
    enum rmec_witnesses witnesses;
    unsigned subfield; /* the size of the paper's subfield; 0 for 2 */
    /* The newest version of query that the helpers know; 0 for any. A query's first byte is its
     * version. Release 1.1.0 knows 2, and answers a newer one with RMEC_UNSUPPORTED. */
    uint64_t query_version;
    uint64_t reserved[3];
};

struct rmec_plan;

/* Chooses what each helper should send. The best scheme repairs whatever is recoverable and never
 * costs more than whole fragments. Within a release, the same question gives the same plan.
 * Destroy the plan before `code`. */
RMEC_API enum rmec_status rmec_plan_create(const struct rmec_code *code,
                                           const struct rmec_loss *loss, struct rmec_plan **plan,
                                           struct rmec_report *report);

/* Recovers the plan that `traces` answer, whoever made it. Their headers are enough. */
RMEC_API enum rmec_status rmec_plan_from_traces(const struct rmec_code *code,
                                                const struct rmec_set *lost,
                                                const struct rmec_buffer traces[], size_t count,
                                                struct rmec_plan **plan,
                                                struct rmec_report *report);

/* Accepts NULL. */
RMEC_API void rmec_plan_destroy(struct rmec_plan *plan);

RMEC_API struct rmec_set rmec_plan_lost(const struct rmec_plan *plan);

/* The query for fragment `index`, of size 0 if that is no helper. It lives as long as the plan. */
RMEC_API struct rmec_buffer rmec_plan_query(const struct rmec_plan *plan, unsigned index);

/* The bits of each symbol that fragment `index` sends. */
RMEC_API unsigned rmec_plan_bits(const struct rmec_plan *plan, unsigned index);

/* What the helpers send, in fragments, headers apart. */
RMEC_API double rmec_plan_traffic(const struct rmec_plan *plan);

/* The number of helpers. Each reads its whole fragment, unless the code is layered. */
RMEC_API unsigned rmec_plan_reads(const struct rmec_plan *plan);

/* What the helpers read, in fragments, headers apart. */
RMEC_API double rmec_plan_disk_traffic(const struct rmec_plan *plan);

/* Whether the rebuild detects rot in any one helper's fragment. */
RMEC_API bool rmec_plan_verifies(const struct rmec_plan *plan);

/* How the plan was found, in words for people. */
RMEC_API const char *rmec_plan_method(const struct rmec_plan *plan);

/* The traffic in fragments that the paper states for a loss. For several erasures its scheme can
 * need more. Fails as rmec_plan_create does under RMEC_SCHEME_PAPER. */
RMEC_API enum rmec_status rmec_paper_bound(const struct rmec_code *code,
                                           const struct rmec_loss *loss, double *traffic,
                                           struct rmec_report *report);

/* The length of the trace of a fragment of `fragment_size` bytes. */
RMEC_API enum rmec_status rmec_trace_size(const void *query, size_t query_size,
                                          size_t fragment_size, size_t *size,
                                          struct rmec_report *report);

struct rmec_extent {
    size_t offset;
    size_t length;
};

/* The ranges of a fragment that rmec_trace looks at for this query; the rest of its buffer may hold
 * anything. They rise, and no two touch. `capacity` and *count are in extents. */
RMEC_API enum rmec_status rmec_extents(const void *query, size_t query_size, size_t fragment_size,
                                       struct rmec_extent extents[], size_t capacity, size_t *count,
                                       struct rmec_report *report);

/* The helper's side. It needs no code and keeps no state. */
RMEC_API enum rmec_status rmec_trace(const void *query, size_t query_size, const void *fragment,
                                     size_t fragment_size, void *trace, size_t capacity,
                                     size_t *size, struct rmec_report *report);

/* Reads a trace's header alone: RMEC_MAX_TRACE_HEADER bytes, or the whole trace, are enough. */
RMEC_API enum rmec_status rmec_trace_inspect(const void *trace, size_t size, struct rmec_info *info,
                                             struct rmec_report *report);

/* Writes the lost fragments, in rising order of index, from one trace of each helper. `capacity`
 * and *size are those of each output. If the report names bad helpers, plan again without them. */
RMEC_API enum rmec_status rmec_rebuild(const struct rmec_plan *plan,
                                       const struct rmec_buffer traces[], size_t count,
                                       void *const outputs[], size_t capacity, size_t *size,
                                       struct rmec_report *report);

/* Checking a stripe without moving it */

/* The query for signatures alone. Its helper reads its whole fragment. It lives as long as the
 * code. */
RMEC_API struct rmec_buffer rmec_code_witness_query(const struct rmec_code *code);

/* Like rmec_verify, for the fragments' answers to that query. Only a layered code's answers can be
 * checked against the tag, and otherwise `verified` stands for the stripe's redundancy. */
RMEC_API enum rmec_status rmec_verify_traces(const struct rmec_code *code,
                                             const struct rmec_buffer traces[], size_t count,
                                             struct rmec_report *report);

#ifdef __cplusplus
}
#endif

#endif
