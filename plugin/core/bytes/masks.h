/* Parts of a vector, with AVX-512. */
#ifndef RMEC_BYTES_MASKS_H
#define RMEC_BYTES_MASKS_H

#define FIRST_WORDS(count) ((uint8_t)((1U << (count)) - 1))
#define LOAD_WORDS(address, count) _mm512_maskz_loadu_epi64(FIRST_WORDS(count), address)
#define STORE_WORDS(address, count, vector)                                                        \
    _mm512_mask_storeu_epi64(address, FIRST_WORDS(count), (__m512i)(vector))

#endif
