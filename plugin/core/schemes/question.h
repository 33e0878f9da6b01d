/* A checked question to the planner, and the price of an answer. */
#ifndef RMEC_SCHEMES_QUESTION_H
#define RMEC_SCHEMES_QUESTION_H

#include "codes/relations.h"

struct question {
    const struct code *code;
    struct rmec_set lost;
    unsigned lost_count;
    struct rmec_set available;
    struct ranking helpers; /* the available fragments, cheapest first */
    uint32_t cost[RMEC_MAX_FRAGMENTS];
    bool uniform; /* all helpers cost the same, and not nothing */
    enum rmec_goal goal;
};

/* For a loss that passed loss_check. */
void question_init(struct question *question, const struct code *code,
                   const struct rmec_loss *loss);

/* One unit of cost outweighs all the bits that a stripe has, so bits only break ties. */
#define COST_UNIT ((uint64_t)2 * RMEC_MAX_FRAGMENTS * 16)

static inline uint64_t question_price(const struct question *question, unsigned index,
                                      unsigned bits)
{
    unsigned units = question->goal == RMEC_LEAST_READS ? bits > 0 : bits;
    return COST_UNIT * question->cost[index] * units + bits;
}

#endif
