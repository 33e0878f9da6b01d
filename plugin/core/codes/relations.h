/* The dual codewords that tie lost fragments to helpers, and helpers to each other. Decoding,
 * planning and verification all start from this one elimination. */
#ifndef RMEC_CODES_RELATIONS_H
#define RMEC_CODES_RELATIONS_H

#include "codes/code.h"

/* Fragment indexes in order of preference. */
struct ranking {
    unsigned count;
    uint8_t index[RMEC_MAX_FRAGMENTS];
};

void ranking_append(struct ranking *ranking, struct rmec_set set);

/* A stable sort by key[index], lowest first. */
void ranking_sort(struct ranking *ranking, const uint32_t *key);

struct relations {
    const struct code *code;
    gf_elem *rows;
    int16_t row_of[RMEC_MAX_FRAGMENTS];
    bool recoverable;       /* every lost fragment has a relation */
    struct rmec_set spares; /* the helpers that follow from preferred ones, and so have one too */
};

/* Returns false if memory runs out; freeing is safe even then. */
bool relations_init(struct relations *relations, const struct code *code);
void relations_free(struct relations *relations);

/* May be called again with other arguments. */
void relations_find(struct relations *relations, struct rmec_set lost,
                    const struct ranking *helpers);

/* The relation of a spare, or of a lost fragment if all are recoverable: a dual codeword that is 1
 * there and otherwise rests on the preferred helpers. */
static inline const gf_elem *relation(const struct relations *relations, unsigned index)
{
    return relations->rows + (size_t)relations->row_of[index] * relations->code->n;
}

/* Every fragment that the relations of `indexes` involve. */
struct rmec_set relations_support(const struct relations *relations, struct rmec_set indexes);

/* The fragments of `present` that lower ones do not determine. Returns false if memory runs out. */
bool independent_subset(const struct code *code, struct rmec_set present, struct rmec_set *subset);

/* Says why `present` cannot give `lost`. */
enum rmec_status fail_unrecoverable(const struct spec *spec, unsigned distance,
                                    struct rmec_set lost, struct rmec_set present,
                                    struct rmec_report *report);

#endif
