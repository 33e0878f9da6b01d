/* ISA-L and Jerasure, called directly over GF(256), each with its own matrix and its tables ready.
 */
#include <stdlib.h>

#include <isa-l/erasure_code.h>
#include <jerasure.h>
#include <reed_sol.h>

#include "base/base.h"
#include "base/set.h"
#include "trial.h"

#define TABLE_BYTES 32

/* gf-complete's vector code wants whole vectors. */
#define PAYLOAD_UNIT 16

/* The lost payloads as a matrix times the first k of the others. */
struct product {
    bool jerasure;
    int rows;
    unsigned source[RMEC_MAX_FRAGMENTS];
    uint8_t *tables;
    int *coefficients;
};

static bool step(struct trial *trial, struct stripe_buffers *stripe, bool check)
{
    const struct product *product = trial->state;
    uint8_t *inputs[RMEC_MAX_FRAGMENTS];
    uint8_t *outputs[RMEC_MAX_FRAGMENTS];
    for (unsigned i = 0; i < trial->k; i++)
        inputs[i] = stripe->fragment[product->source[i]] + RMEC_HEADER_SIZE;
    for (int i = 0; i < product->rows; i++)
        outputs[i] = stripe->output[i] + RMEC_HEADER_SIZE;
    if (product->jerasure)
        jerasure_matrix_encode((int)trial->k, product->rows, 8, product->coefficients,
                               (char **)inputs, (char **)outputs, (int)trial->payload_size);
    else
        ec_encode_data((int)trial->payload_size, (int)trial->k, product->rows, product->tables,
                       inputs, outputs);
    return !check || outputs_are_right(trial, stripe);
}

static uint8_t *make_generator(struct trial *trial, bool jerasure)
{
    size_t k = trial->k;
    uint8_t *generator = trial_allocate(trial, (k + trial->m) * k);
    gf_gen_cauchy1_matrix(generator, (int)(k + trial->m), (int)k);
    int *parity = jerasure ? reed_sol_vandermonde_coding_matrix((int)k, (int)trial->m, 8) : NULL;
    for (size_t i = 0; parity && i < trial->m * k; i++)
        generator[k * k + i] = (uint8_t)parity[i];
    free(parity);
    return generator;
}

/* A byte at a time, so that it depends on no format of ISA-L's tables. */
static void encode_plainly(const struct trial *trial, const uint8_t *matrix, uint8_t **payloads)
{
    for (size_t cell = 0; cell < trial->m * trial->k; cell++) {
        uint8_t times[256];
        for (unsigned byte = 0; byte < sizeof times; byte++)
            times[byte] = gf_mul(matrix[cell], (uint8_t)byte);
        const uint8_t *data = payloads[cell % trial->k];
        uint8_t *parity = payloads[trial->k + cell / trial->k];
        for (size_t at = 0, size = trial->payload_size; at < size; at++)
            parity[at] ^= times[data[at]];
    }
}

/* The first stripe's parity comes from no contender. */
static void encode_stripes(struct trial *trial, uint8_t *generator)
{
    size_t k = trial->k;
    size_t size = trial->payload_size;
    uint8_t *tables = trial_allocate(trial, TABLE_BYTES * k * trial->m);
    ec_init_tables((int)k, (int)trial->m, generator + k * k, tables);
    for (struct stripe_buffers *stripe = trial->stripes; stripe < trial->stripes + trial->count;
         stripe++) {
        uint8_t *payloads[RMEC_MAX_FRAGMENTS] = {0};
        for (size_t i = 0; i < k + trial->m; i++) {
            payloads[i] = stripe->fragment[i] + RMEC_HEADER_SIZE;
            if (i < k && i * size < trial->segment)
                memcpy(payloads[i], stripe->data + i * size,
                       min_size(size, trial->segment - i * size));
        }
        if (stripe == trial->stripes)
            encode_plainly(trial, generator + k * k, payloads);
        else
            ec_encode_data((int)size, (int)k, (int)trial->m, tables, payloads, payloads + k);
    }
}

/* Its other kernels take the products with each nibble, which for 1 are the nibbles. */
bool peer_uses_gfni(void)
{
    uint8_t table[TABLE_BYTES] = {0};
    ec_init_tables(1, 1, (uint8_t[]){1}, table);
    return memcmp(table, (uint8_t[]){0, 1, 2, 3}, 4) != 0;
}

bool open_peer(struct trial *trial)
{
    size_t k = trial->k;
    struct product *product = trial->state = trial_allocate(trial, sizeof *product);
    product->jerasure = strcmp(trial->contender, "jerasure") == 0;
    product->rows = (int)set_count(trial->lost);
    trial->step = step;
    trial_lay_out(trial, round_up(divide_up(trial->segment, k), PAYLOAD_UNIT));
    uint8_t *generator = make_generator(trial, product->jerasure);
    encode_stripes(trial, generator);

    uint8_t *square = trial_allocate(trial, k * k);
    uint8_t *inverse = trial_allocate(trial, k * k);
    for (unsigned index = 0, found = 0; found < k; index++) {
        if (rmec_set_has(&trial->lost, index))
            continue;
        memcpy(square + found * k, generator + index * k, k);
        product->source[found++] = index;
    }
    if (gf_invert_matrix(square, inverse, (int)k) != 0)
        return false;

    uint8_t *matrix = trial_allocate(trial, trial->m * k);
    uint8_t *row = matrix;
    SET_FOR_EACH (index, &trial->lost) {
        memcpy(row, (index < k ? inverse : generator) + index * k, k);
        row += k;
    }
    product->tables = trial_allocate(trial, TABLE_BYTES * k * trial->m);
    product->coefficients = trial_allocate(trial, trial->m * k * sizeof(int));
    ec_init_tables((int)k, product->rows, matrix, product->tables);
    for (size_t i = 0; i < trial->m * k; i++)
        product->coefficients[i] = matrix[i];
    return true;
}
