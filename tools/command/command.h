/* What the subcommands share: their parsed arguments, exit codes and messages. */
#ifndef RMEC_COMMAND_COMMAND_H
#define RMEC_COMMAND_COMMAND_H

#include <stdio.h>

#include <rmec.h>

enum exit_code {
    DONE = 0,
    FAILED = 1,
    BAD_USAGE = 2
};

struct request {
    struct rmec_code *code; /* NULL without --code */
    struct rmec_loss loss;
    uint32_t costs[RMEC_MAX_FRAGMENTS];
    size_t segment_size; /* 0 for the default */
    const char *output;  /* NULL without --output */
    bool json;
    char **operands;
    size_t operand_count;
};

enum exit_code run_encode(const struct request *request);
enum exit_code run_decode(const struct request *request);
enum exit_code run_verify(const struct request *request);
enum exit_code run_repair(const struct request *request);
enum exit_code run_plan(const struct request *request);
enum exit_code run_compare(const struct request *request);
enum exit_code run_trace(const struct request *request);
enum exit_code run_rebuild(const struct request *request);

#endif
