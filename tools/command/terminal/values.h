/* The values of options. Each call is false, and says nothing, if the text is not of its kind. */
#ifndef RMEC_COMMAND_VALUES_H
#define RMEC_COMMAND_VALUES_H

#include <rmec.h>

bool parse_number(const char *text, unsigned long most, unsigned long *number);

/* A number and a unit, if any, in any case: K and KiB are 1024 bytes, KB is 1000, and so M and G.
 */
bool parse_size(const char *text, unsigned long most, unsigned long *size);

/* Reads "I,J" into `set`, or "I=C,J=C" into `costs` too. */
bool parse_list(const char *text, struct rmec_set *set, uint32_t *costs);

/* The position of `text` among three choices, of which the last may be NULL; -1 if it is none. */
int choose(const char *text, const char *first, const char *second, const char *third);

#endif
