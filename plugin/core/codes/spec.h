/* A code's parameters, as text and as the number in its fragments. */
#ifndef RMEC_CODES_SPEC_H
#define RMEC_CODES_SPEC_H

#include <rmec.h>

/* liberasurecode's backend ids. */
enum backend {
    BACKEND_JERASURE_RS_VAND = 1,
    BACKEND_ISA_L_RS_VAND = 4,
    BACKEND_LIBERASURECODE_RS_VAND = 6,
    BACKEND_ISA_L_RS_CAUCHY = 7,
    BACKEND_ISA_L_RS_VAND_INV = 9,
    BACKEND_RM_TRACE = 182
};

#define NEWEST_FORMAT 2
#define SPEC_TEXT_SIZE 48
#define MAX_VARS 4

enum family_id {
    FAMILY_SCALAR,
    FAMILY_LAYERED
};

/* The version of a family's fragments, queries and traces. */
static inline unsigned family_format(enum family_id family)
{
    return family + 1;
}

struct spec {
    enum family_id family;
    enum backend backend;
    unsigned k;
    unsigned m;
    unsigned w; /* the field has 2^w elements */
    unsigned vars;
    unsigned degree;
    const uint8_t *points; /* of one variable; NULL for 0 .. n - 1 */
    bool spelled_rm;       /* it was written as rm(...) */
    unsigned digits;       /* a payload has m^digits slices */
};

enum rmec_status spec_parse(const char *text, struct spec *spec, struct rmec_report *report);
void spec_format(const struct spec *spec, char text[SPEC_TEXT_SIZE]);

/* Whether rmec writes such fragments, with a position and a tag, or only repairs them. */
static inline bool spec_is_ours(const struct spec *spec)
{
    return spec->backend == BACKEND_RM_TRACE;
}

/* The parts of a payload that can be read and checked apart. */
unsigned spec_slices(const struct spec *spec);

/* What one fragment holds of one codeword. */
unsigned spec_symbol_bits(const struct spec *spec);

/* A payload is a multiple of this many bytes. */
size_t spec_padding(const struct spec *spec);

/* Fails if the set has an index that the code has not. */
enum rmec_status spec_check_indexes(const struct spec *spec, struct rmec_set set,
                                    struct rmec_report *report);

/* The header's backend_version for one of our codes: the format and the code, in full. Two
 * spellings of one code get the same id. */
uint32_t spec_id(const struct spec *spec);

/* Returns false if no code of ours has that id. */
bool spec_from_id(uint32_t id, struct spec *spec);

static inline unsigned id_format(uint32_t id)
{
    return id >> 24;
}

/* The sum of the base-2^w digits of a packed point or monomial. */
unsigned digit_sum(unsigned packed, unsigned w);

/* NULL for a backend that we do not know. */
const char *backend_name(unsigned backend);

/* What to add to a verdict against that backend's fragments; mostly empty. */
const char *backend_caveat(unsigned backend);

/* The bits in a symbol of another backend; 0 for ours and for unknown ones. */
unsigned backend_planes(unsigned backend);

#endif
