/* Layered codes when all is well: the stored bytes, decoding, and what a repair reads and sends. */
#include "codes/couplings.h"
#include "layered_reference.h"
#include "support.h"

static struct rmec_code *layered_code(unsigned k, unsigned m, unsigned digits)
{
    char spec[48];
    snprintf(spec, sizeof spec, "rm_layered:%u+%u/%u", k, m, power(m, digits));
    return make_code(spec);
}

/* A sample whose every byte after the header, and tag, is the reference's too. */
static struct sample checked_sample(const struct rmec_code *code, unsigned digits, size_t size)
{
    struct sample sample = sample_make(code, size, size, false);
    unsigned k = rmec_code_k(code);
    uint8_t *bodies[MOST_SEATS];
    for (unsigned i = 0; i < sample.n; i++)
        bodies[i] = dirty(sample.size - RMEC_HEADER_SIZE);
    uint32_t tag = reference_layered_encode(k, sample.n - k, digits, sample.data, size, bodies);
    for (unsigned i = 0; i < sample.n; i++) {
        assert_int_equal(load32(sample.fragment[i] + 49), tag);
        assert_int_equal(load32(sample.fragment[i] + 8), 8 * rmec_code_slices(code));
        assert_memory_equal(sample.fragment[i] + RMEC_HEADER_SIZE, bodies[i],
                            sample.size - RMEC_HEADER_SIZE);
        free(bodies[i]);
    }
    return sample;
}

/* Decodes after one in `stride` of the losses of exactly m, and returns how many there are. */
static unsigned decode_losses(const struct sample *sample, unsigned stride)
{
    unsigned m = sample->n - rmec_code_k(sample->code);
    unsigned count = 0;
    for (uint64_t lost = (1U << m) - 1; lost < UINT64_C(1) << sample->n; count++) {
        if (count % stride == 0) {
            struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
            struct rmec_report report;
            size_t offered = sample_offer(sample, (struct rmec_set){{lost}}, offer);
            assert_ok(try_decode(sample, offer, offered, &report));
            assert_true(report.verified);
        }
        /* The next number with as many bits set. */
        uint64_t carried = lost + (lost & -lost);
        lost = carried | (lost ^ carried) / (lost & -lost) >> 2;
    }
    return count;
}

TEST(all_1001_losses_of_10_4_decode_what_the_reference_stores_on_every_kernel)
{
    static const size_t sizes[] = {0, 1, 1281, 160 * 264 - 3};
    struct rmec_code *code = make_code("rm_layered:10+4");
    for (unsigned kernel = 0; rmec_kernel_available(kernel); kernel++) {
        assert_ok(rmec_kernel_select(rmec_kernel_available(kernel), NULL));
        for (size_t i = 0; i < COUNT_OF(sizes); i++) {
            struct sample sample = checked_sample(code, 2, sizes[i]);
            assert_int_equal(decode_losses(&sample, 1), 1001);
            sample_free(&sample);
        }
    }
    assert_ok(rmec_kernel_select(rmec_kernel_available(0), NULL));
    rmec_code_destroy(code);
}

TEST(every_size_from_0_up_round_trips)
{
    struct rmec_code *code = make_code("rm_layered:3+2");
    struct rng rng = {1};
    for (size_t size = 0; size < 14000; size += size < 420 ? 1 : 191) {
        struct sample sample = checked_sample(code, 3, size);
        struct rmec_set lost = random_set(&rng, set_below(5), rng_below(&rng, 3));
        struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
        size_t count = sample_offer(&sample, lost, offer);
        assert_ok(try_decode(&sample, offer, count, NULL));
        assert_ok(try_reconstruct(&sample, offer, count, random_set(&rng, set_below(5), 2), NULL));
        assert_ok(rmec_verify(code, offer, count, NULL));
        sample_free(&sample);
    }
    rmec_code_destroy(code);
}

TEST(each_table_of_couplings_decodes_every_loss_of_its_longest_code)
{
    unsigned tables = 0;
    for (unsigned m = 2; m <= 5; m++) {
        for (unsigned digits = usual_digits(m); most_layered_fragments(m, digits); digits++) {
            struct rmec_code *code = layered_code(most_layered_fragments(m, digits) - m, m, digits);
            struct sample sample =
                checked_sample(code, digits, 8 * rmec_code_k(code) * power(m, digits));
            decode_losses(&sample, SWEEP_STRIDE);
            sample_free(&sample);
            rmec_code_destroy(code);
            tables++;
        }
    }
    assert_int_equal(tables, 15);
}

struct costs {
    double sent;
    double read;
};

/* Takes the trace from a buffer that has only the query's extents of the fragment. */
static struct rmec_buffer trace_from_extents(const struct sample *sample, unsigned index,
                                             struct rmec_buffer query, struct costs *costs)
{
    struct rmec_extent extents[MOST_SLICES];
    size_t count;
    assert_ok(
        rmec_extents(query.data, query.size, sample->size, extents, MOST_SLICES, &count, NULL));
    uint8_t *buffer = dirty(sample->size);
    for (size_t i = 0; i < count; i++) {
        assert_true(extents[i].length && extents[i].offset + extents[i].length <= sample->size);
        assert_true(!i || extents[i - 1].offset + extents[i - 1].length < extents[i].offset);
        memcpy(buffer + extents[i].offset, sample->fragment[index] + extents[i].offset,
               extents[i].length);
        costs->read += (double)extents[i].length / (double)sample->size;
    }
    struct rmec_buffer trace;
    assert_ok(try_trace(query, buffer, sample->size, &trace, NULL));
    costs->sent += (double)trace.size / (double)sample->size;
    free(buffer);
    return trace;
}

/* Repairs with the plan, and again with the one that the traces give. Returns the plan's traffic.
 */
static double repair(const struct sample *sample, struct rmec_loss loss, struct costs *costs)
{
    struct rmec_plan *plan = make_plan(sample->code, loss);
    struct traces traces = {0};
    *costs = (struct costs){0};
    for (unsigned i = 0; i < sample->n; i++)
        if (rmec_plan_query(plan, i).size)
            traces.list[traces.count++] =
                trace_from_extents(sample, i, rmec_plan_query(plan, i), costs);
    struct rmec_report report;
    assert_ok(try_rebuild(sample, plan, &traces, &report));
    assert_true(report.verified && rmec_plan_verifies(plan));
    assert_int_equal(rmec_plan_reads(plan), traces.count);
    double traffic = rmec_plan_traffic(plan);
    assert_true(rmec_plan_disk_traffic(plan) == traffic);
    rmec_plan_destroy(plan);

    assert_int_equal(
        rmec_plan_from_traces(sample->code, &loss.lost, traces.list, traces.count - 1, &plan, NULL),
        RMEC_UNRECOVERABLE);
    assert_ok(
        rmec_plan_from_traces(sample->code, &loss.lost, traces.list, traces.count, &plan, NULL));
    assert_ok(try_rebuild(sample, plan, &traces, NULL));
    rmec_plan_destroy(plan);
    traces_free(&traces);
    return traffic;
}

static void assert_near(double value, double figure, double tolerance)
{
    if (value < figure * (1 - tolerance) || value > figure * (1 + tolerance))
        fail_msg("%f is not near %f", value, figure);
}

TEST(each_repair_of_4_mib_reads_and_sends_within_3_percent_of_its_figure)
{
    static const struct {
        const char *spec;
        double mean, worst;
    } rows[] = {{"rm_layered:4+2", 2.5, 2.5},        {"rm_layered:6+3", 3.111, 3.333},
                {"rm_layered:8+3", 3.939, 4},        {"rm_layered:8+4", 3.25, 3.5},
                {"rm_layered:10+4", 3.893, 4},       {"rm_layered:10+4/64", 3.464, 4},
                {"rm_layered:10+4/256", 3.25, 3.25}, {"rm_layered:12+4", 4.5, 4.5},
                {"rm_layered:16+4", 5.95, 6.25},     {"rm_layered:10+5", 3.333, 3.6}};
    for (size_t r = 0; r < COUNT_OF(rows); r++) {
        struct rmec_code *code = make_code(rows[r].spec);
        struct sample sample = sample_make(code, 4 << 20, r, r % 2);
        double sum = 0;
        double worst = 0;
        for (unsigned lost = 0; lost < sample.n; lost++) {
            struct costs costs;
            double traffic = repair(&sample, (struct rmec_loss){.lost = SET(lost)}, &costs);
            assert_near(costs.sent, traffic, 0.03);
            assert_near(costs.read, traffic, 0.03);
            sum += traffic;
            worst = traffic > worst ? traffic : worst;
        }
        assert_near(sum / sample.n, rows[r].mean, 0.0002);
        assert_near(worst, rows[r].worst, 0.0002);
        sample_free(&sample);
        rmec_code_destroy(code);
    }
}

TEST(every_shape_stores_the_references_bytes_and_repairs_for_at_most_k)
{
    struct rng rng = {2};
    for (unsigned m = 2; m <= 5; m++) {
        for (unsigned digits = usual_digits(m); most_layered_fragments(m, digits); digits++) {
            for (unsigned k = 1; k + m <= most_layered_fragments(m, digits); k++) {
                struct rmec_code *code = layered_code(k, m, digits);
                struct sample sample = checked_sample(code, digits, rng_below(&rng, 4) * 9001);
                if (digits == usual_digits(m) && m <= 4)
                    assert_true(rmec_fragment_size(code, 0) <= RMEC_HEADER_SIZE + 256);
                for (unsigned lost = 0; lost < sample.n;
                     lost += digits == usual_digits(m) ? 1 : 3) {
                    struct costs costs;
                    assert_true(repair(&sample, (struct rmec_loss){.lost = SET(lost)}, &costs) <=
                                k);
                }
                sample_free(&sample);
                rmec_code_destroy(code);
            }
        }
    }
}

/* What the repairs of all pairs really read and send, on average, in fragments. */
static double mean_over_pairs(const struct sample *sample, bool both_lost)
{
    double sum = 0;
    unsigned count = 0;
    for (unsigned a = 0; a < sample->n; a++) {
        for (unsigned b = both_lost ? a + 1 : 0; b < sample->n; b++) {
            if (a == b)
                continue;
            struct rmec_loss loss = {.lost = both_lost ? SET(a, b) : SET(a),
                                     .unavailable = both_lost ? EMPTY : SET(b)};
            struct costs costs;
            double traffic = repair(sample, loss, &costs);
            assert_true(traffic <= rmec_code_k(sample->code));
            assert_near(costs.sent, traffic, 0.03);
            assert_near(costs.read, traffic, 0.03);
            sum += costs.read > costs.sent ? costs.read : costs.sent;
            count++;
        }
    }
    return sum / count;
}

TEST(every_pair_lost_or_away_is_repaired_within_3_percent_of_its_figure)
{
    static const struct {
        const char *spec;
        double away, both;
    } rows[] = {{"rm_layered:6+3", 4.75, 5.33},
                {"rm_layered:8+4", 5.12, 6.00},
                {"rm_layered:10+4", 6.26, 7.34},
                {"rm_layered:12+4", 7.52, 8.77}};
    for (size_t r = 0; r < COUNT_OF(rows); r++) {
        struct rmec_code *code = make_code(rows[r].spec);
        struct sample sample = sample_make(code, 300000, r, r % 2);
        assert_near(mean_over_pairs(&sample, false), rows[r].away, 0.03);
        assert_near(mean_over_pairs(&sample, true), rows[r].both, 0.03);
        sample_free(&sample);
        rmec_code_destroy(code);
    }
}

static uint64_t price_of(const struct rmec_code *code, struct rmec_loss loss)
{
    struct rmec_plan *plan = make_plan(code, loss);
    uint64_t price = 0;
    for (unsigned i = 0; i < rmec_code_n(code); i++) {
        struct rmec_buffer query = rmec_plan_query(plan, i);
        assert_true(!query.size || !rmec_set_has(&loss.unavailable, i));
        assert_true(!query.size || !loss.query_version ||
                    *(const uint8_t *)query.data <= loss.query_version);
        price += (uint64_t)loss.costs[i] * rmec_plan_bits(plan, i);
    }
    rmec_plan_destroy(plan);
    return price;
}

static void repair_a_random_loss(const struct sample *sample, struct rng *rng)
{
    unsigned k = rmec_code_k(sample->code);
    uint32_t prices[MOST_SEATS];
    unsigned spread = power(10, rng_below(rng, 3));
    for (unsigned i = 0; i < sample->n; i++)
        prices[i] = rng_below(rng, 3) ? 1 : rng_below(rng, spread + 1);
    struct rmec_set gone =
        random_set(rng, set_below(sample->n), 1 + rng_below(rng, sample->n - k - 1));
    struct rmec_loss loss = {.lost = random_set(rng, gone, 1 + rng_below(rng, set_count(gone))),
                             .costs = prices};
    loss.unavailable = set_minus(gone, loss.lost);
    struct costs costs;
    assert_true(repair(sample, loss, &costs) <= k);
    uint64_t best = price_of(sample->code, loss);
    loss.query_version = 2;
    uint64_t older = price_of(sample->code, loss);
    loss.scheme = RMEC_SCHEME_WHOLE;
    assert_true(best <= older && older <= price_of(sample->code, loss));
}

TEST(any_loss_of_any_shape_at_any_costs_is_repaired_for_no_more_than_whole_fragments)
{
    struct rng rng = {4};
    for (unsigned m = 2; m <= 5; m++) {
        for (unsigned digits = usual_digits(m); most_layered_fragments(m, digits); digits++) {
            unsigned tries = digits == usual_digits(m) && SWEEP_STRIDE == 1 ? 8 : 1;
            for (unsigned k = most_layered_fragments(m, digits) - m; k > 0; k -= k > 3 ? 3 : 1) {
                struct rmec_code *code = layered_code(k, m, digits);
                struct sample sample = sample_make(code, rng_below(&rng, 4) * 9001, k, false);
                for (unsigned try = 0; try < tries; try++)
                    repair_a_random_loss(&sample, &rng);
                sample_free(&sample);
                rmec_code_destroy(code);
            }
        }
    }
}

TEST(a_dear_helper_is_left_out_for_the_price_of_one_that_is_away)
{
    struct rmec_code *code = make_code("rm_layered:10+4");
    for (unsigned dear = 1; dear < 14; dear++) {
        uint32_t costs[14];
        for (unsigned i = 0; i < 14; i++)
            costs[i] = i == dear ? 100 : 1;
        struct rmec_loss loss = {.lost = SET(0), .costs = costs};
        uint64_t price = price_of(code, loss);
        loss.unavailable = SET(dear);
        assert_int_equal(price, price_of(code, loss));
        assert_true(price < 8 * rmec_code_planes(code));
    }
    rmec_code_destroy(code);
}

TEST(with_no_helper_to_spare_or_older_queries_a_repair_takes_k_whole_fragments)
{
    struct rmec_code *code = make_code("rm_layered:10+4");
    struct sample sample = sample_make(code, 50000, 3, true);
    uint32_t dear[14] = {1, 1, 1, 1, 1, 100, 1, 1, 1, 1, 1, 1, 1, 1};
    const struct rmec_loss losses[] = {{.lost = SET(0), .unavailable = SET(5), .query_version = 2},
                                       {.lost = SET(0), .costs = dear, .query_version = 2},
                                       {.lost = SET(5, 12), .query_version = 2},
                                       {.lost = SET(5), .scheme = RMEC_SCHEME_WHOLE},
                                       {.lost = SET(0), .unavailable = SET(5, 6, 7)},
                                       {.lost = SET(1, 5, 9, 13)}};
    for (size_t i = 0; i < COUNT_OF(losses); i++) {
        struct costs costs;
        assert_true(repair(&sample, losses[i], &costs) == 10);
        struct rmec_plan *plan = make_plan(code, losses[i]);
        assert_int_equal(rmec_plan_query(plan, 5).size, 0);
        rmec_plan_destroy(plan);
    }

    struct rmec_plan *plan;
    struct rmec_set needed;
    double bound;
    struct rmec_loss paper = {.lost = SET(0), .scheme = RMEC_SCHEME_PAPER};
    struct rmec_loss fatal = {.lost = SET(0, 1), .unavailable = SET(2, 3, 4)};
    assert_int_equal(rmec_plan_create(code, &paper, &plan, NULL), RMEC_NO_SCHEME);
    struct rmec_loss ancient = {.lost = SET(0), .query_version = 1};
    assert_int_equal(rmec_plan_create(code, &ancient, &plan, NULL), RMEC_NO_SCHEME);
    assert_int_equal(rmec_paper_bound(code, &paper, &bound, NULL), RMEC_NO_SCHEME);
    assert_int_equal(rmec_plan_create(code, &fatal, &plan, NULL), RMEC_UNRECOVERABLE);
    assert_ok(rmec_fragments_needed(code, &fatal.lost, NULL, &needed, NULL));
    assert_set_equal(needed, set_minus(set_below(12), fatal.lost));
    sample_free(&sample);
    rmec_code_destroy(code);
}

/* Whoever made the queries, they give the right fragments or no plan. */
TEST(any_lists_of_slices_rebuild_what_they_determine)
{
    struct rng rng = {5};
    struct rmec_code *code = make_code("rm_layered:6+3/81");
    struct sample sample = sample_make(code, 9000, 1, false);
    unsigned proved = 0;
    for (unsigned try = 0; try < 40; try++) {
        struct rmec_set lost = random_set(&rng, set_below(9), 1 + try % 2);
        struct rmec_set helpers = set_minus(set_below(9), lost);
        struct traces traces = {0};
        SET_FOR_EACH (index, &helpers) {
            uint8_t query[4 + 11] = {3, 182, 3, 4};
            struct rmec_set slices = random_set(&rng, set_below(81), 80 - try / 2);
            memcpy(query + 4, slices.bits, 11);
            struct costs ignored = {0};
            traces.list[traces.count++] = trace_from_extents(
                &sample, index, (struct rmec_buffer){query, sizeof query}, &ignored);
        }
        struct rmec_plan *plan;
        enum rmec_status status =
            rmec_plan_from_traces(code, &lost, traces.list, traces.count, &plan, NULL);
        assert_int_equal(status ? status : try_rebuild(&sample, plan, &traces, NULL),
                         plan ? RMEC_OK : RMEC_UNRECOVERABLE);
        proved += !status;
        rmec_plan_destroy(plan);
        traces_free(&traces);
    }
    assert_in_range(proved, 10, 35);
    sample_free(&sample);
    rmec_code_destroy(code);
}

TEST(a_size_that_no_fragment_has_gets_no_extents)
{
    struct rmec_code *code = make_code("rm_layered:10+4");
    struct rmec_buffer query = rmec_code_witness_query(code);
    for (size_t size = 0; size < 600; size++) {
        struct rmec_extent extent;
        size_t count;
        bool possible = size >= 208 && (size - 208) % 128 == 0;
        assert_int_equal(rmec_extents(query.data, query.size, size, &extent, 1, &count, NULL),
                         possible ? RMEC_OK : RMEC_INVALID);
        assert_true(!possible || (extent.offset == 0 && extent.length == size));
    }
    rmec_code_destroy(code);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(all_1001_losses_of_10_4_decode_what_the_reference_stores_on_every_kernel),
        cmocka_unit_test(every_size_from_0_up_round_trips),
        cmocka_unit_test(each_table_of_couplings_decodes_every_loss_of_its_longest_code),
        cmocka_unit_test(each_repair_of_4_mib_reads_and_sends_within_3_percent_of_its_figure),
        cmocka_unit_test(every_shape_stores_the_references_bytes_and_repairs_for_at_most_k),
        cmocka_unit_test(every_pair_lost_or_away_is_repaired_within_3_percent_of_its_figure),
        cmocka_unit_test(
            any_loss_of_any_shape_at_any_costs_is_repaired_for_no_more_than_whole_fragments),
        cmocka_unit_test(a_dear_helper_is_left_out_for_the_price_of_one_that_is_away),
        cmocka_unit_test(with_no_helper_to_spare_or_older_queries_a_repair_takes_k_whole_fragments),
        cmocka_unit_test(any_lists_of_slices_rebuild_what_they_determine),
        cmocka_unit_test(a_size_that_no_fragment_has_gets_no_extents),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
