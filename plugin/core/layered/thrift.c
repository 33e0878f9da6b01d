#include "layered/thrift.h"

#include <stdlib.h>

#include "family/loss.h"

struct saving {
    uint64_t price;
    struct cell cell;
};

void thrift_start(struct thrift *thrift, const struct rmec_code *code, const struct rmec_loss *loss,
                  struct rmec_set whole)
{
    const struct layers *layers = layers_of(code);
    *thrift = (struct thrift){
        .layers = layers, .lost = loss->lost, .available = loss_available(&code->spec, loss)};
    /* Cost first, and bytes to break a tie. */
    SET_FOR_EACH (index, &thrift->available)
        thrift->price[seat_of(layers, index)] =
            (uint64_t)loss_cost(loss, index) * MOST_SEATS * MOST_SLICES + 1;
    SET_FOR_EACH (index, &whole) {
        thrift->layer_price += thrift->price[seat_of(layers, index)];
        thrift->best.of[index] = set_below(layers->slices);
    }
    thrift->best_price = thrift->layer_price * layers->slices;
}

/* Ties go by seat and then by layer, so that a helper gives up long runs of slices. */
static int dearest_first(const void *left, const void *right)
{
    const struct saving *a = left;
    const struct saving *b = right;
    if (a->price != b->price)
        return a->price < b->price ? 1 : -1;
    return a->cell.seat != b->cell.seat ? (int)a->cell.seat - (int)b->cell.seat
                                        : (int)a->cell.layer - (int)b->cell.layer;
}

/* Puts the slices that the scope's equations have in `sent`, and in `savings` in the order in which
 * to give them up. Returns how many they are. */
static size_t ask_for_all(const struct thrift *thrift, struct rmec_set scope, struct shares *sent,
                          struct saving *savings)
{
    const struct layers *layers = thrift->layers;
    size_t count = 0;
    SET_FOR_EACH (index, &thrift->available) {
        for (struct cell cell = {seat_of(layers, index), 0}; cell.layer < layers->slices;
             cell.layer++) {
            struct cell partner;
            partner_of(layers, cell, &partner);
            unsigned inside =
                rmec_set_has(&scope, cell.layer) + rmec_set_has(&scope, partner.layer);
            if (!inside)
                continue;
            rmec_set_add(&sent->of[index], cell.layer);
            /* Two partners that meet in one U alone are given up together, for one equation. */
            savings[count++] = (struct saving){
                thrift->price[cell.seat] + (inside == 1 ? thrift->price[partner.seat] : 0), cell};
        }
    }
    qsort(savings, count, sizeof *savings, dearest_first);
    return count;
}

static void economize(struct thrift *thrift, struct equations *equations, struct saving *savings)
{
    struct shares sent = {0};
    size_t count = ask_for_all(thrift, equations->scope, &sent, savings);
    if (!equations_solve(equations, thrift->lost, &sent))
        return;
    uint64_t price = 0;
    for (size_t i = 0; i < count && price < thrift->best_price; i++) {
        struct cell cell = savings[i].cell;
        struct rmec_set *share = &sent.of[index_of(thrift->layers, cell.seat)];
        if (equations_withhold(equations, cell))
            *share = set_minus(*share, set_of(cell.layer));
        else
            price += thrift->price[cell.seat];
    }
    if (price < thrift->best_price) {
        thrift->best = sent;
        thrift->best_price = price;
    }
}

bool thrift_try(struct thrift *thrift, struct rmec_set scope)
{
    /* A layer is of little use with fewer than k of its slices. */
    const struct layers *layers = thrift->layers;
    if (set_count(scope) * thrift->layer_price >= thrift->best_price)
        return true;
    struct equations equations;
    struct saving *savings = malloc((size_t)layers->n * layers->slices * sizeof *savings);
    bool ok = equations_open(&equations, layers, scope) && savings;
    if (ok)
        economize(thrift, &equations, savings);
    equations_close(&equations);
    free(savings);
    return ok;
}
