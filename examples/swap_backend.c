/* A liberasurecode program that used ISA-L, and now uses rm_trace. One line has changed.
 *
 *     cc swap_backend.c $(pkg-config --cflags --libs erasurecode_rm_trace) */
#include <stdio.h>
#include <string.h>

#include <erasurecode.h>
#include <rm_trace.h>

int main(void)
{
    static const char text[] = "Any ten of these fourteen fragments hold this sentence.";
    struct ec_args args = {.k = 10, .m = 4, .hd = 4, .ct = CHKSUM_CRC32};

    /* It was: int desc = liberasurecode_instance_create(EC_BACKEND_ISA_L_RS_CAUCHY, &args); */
    int desc = rm_trace_instance_create(&args);

    char **data;
    char **parity;
    uint64_t fragment_size;
    if (desc <= 0 || liberasurecode_encode(desc, text, sizeof text, &data, &parity, &fragment_size))
        return 1;

    char *survivors[10];
    for (int i = 0; i < 10; i++)
        survivors[i] = i < 4 ? parity[i] : data[i];
    char *decoded;
    uint64_t size;
    if (liberasurecode_decode(desc, survivors, 10, fragment_size, 1, &decoded, &size))
        return 1;
    int differs = size != sizeof text || memcmp(decoded, text, size) != 0;
    puts(decoded);

    liberasurecode_decode_cleanup(desc, decoded);
    liberasurecode_encode_cleanup(desc, data, parity);
    liberasurecode_instance_destroy(desc);
    return differs;
}
