#include "fuzz.h"

static void trace_in_every_layout(const uint8_t *fragment, size_t size)
{
    static const uint8_t queries[][7] = {{1, 182, 7, 2, 3, 9},    {1, 182, 2, 2, 1, 2},
                                         {1, 7, 8, 2, 1, 128},    {1, 6, 16, 1, 1, 128},
                                         {2, 182, 2, 3, 0, 0, 0}, {2, 182, 2, 3, 2, 1, 1},
                                         {2, 182, 3, 2, 1, 0, 0}, {3, 182, 3, 2, 5, 1}};
    for (size_t i = 0; i < COUNT_OF(queries); i++) {
        size_t asked = queries[i][0] == 2 ? 7 : 6;
        size_t length = 0;
        if (rmec_trace(queries[i], asked, fragment, size, NULL, 0, &length, NULL) != RMEC_NO_ROOM)
            continue;
        require(length <= size + RMEC_MAX_TRACE_HEADER);
        uint8_t *trace = malloc(length);
        rmec_trace(queries[i], asked, fragment, size, trace, length, &length, NULL);
        free(trace);
    }
}

/* Whatever stands in for one fragment of a stripe, a decode that succeeds is right. */
static void try_fragment(const struct fixture *valid, const uint8_t *data, size_t size)
{
    uint8_t *fragment = overlay(valid->fragments[1], data, size);
    if (size >= RMEC_HEADER_SIZE && data[79] % 8 == 0)
        store32(fragment + 67, (uint32_t)crc32(0, fragment, 59));

    struct rmec_buffer offer[6];
    memcpy(offer, valid->fragments, sizeof offer);
    offer[1] = (struct rmec_buffer){fragment, size};
    uint8_t decoded[sizeof valid->data];
    size_t length;
    for (size_t skipped = 0; skipped < 2; skipped++)
        if (!rmec_decode(valid->code, offer + skipped, 6 - skipped, 0, decoded, sizeof decoded,
                         &length, NULL))
            require(length == sizeof decoded && memcmp(decoded, valid->data, length) == 0);

    struct rmec_info info;
    rmec_fragment_inspect(fragment, size, &info, NULL);
    rmec_fragment_check(valid->code, fragment, size, NULL);
    rmec_verify(valid->code, offer, 6, NULL);
    trace_in_every_layout(fragment, size);
    rmec_fragment_restamp(fragment, size, 0x010602, NULL);
    free(fragment);
}

FUZZ_EACH_VERSION(try_fragment)
