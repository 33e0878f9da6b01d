/* The rm_trace backend for an unpatched liberasurecode. Link with
 * `pkg-config --libs erasurecode_rm_trace`, or dlopen liberasurecode_rm_trace.so. */
#ifndef RM_TRACE_H
#define RM_TRACE_H

#ifdef __cplusplus
extern "C" {
#endif

/* The backend_id in the header of each fragment. */
#define RM_TRACE_BACKEND_ID 182

struct ec_args;
struct ec_backend_common;

/* Stands in for liberasurecode_instance_create: returns a descriptor for the ordinary calls, or a
 * negative error code. The code is k+m, unless priv_args2 is an rmec spec string with the same k
 * and m, such as "rm_layered:10+4". `w` and `hd` are ignored. It must not overlap another thread's
 * create or destroy, since liberasurecode does not share the lock on its list of instances. */
int rm_trace_instance_create(struct ec_args *args);

/* The backend's operations. Driven directly they see payloads without headers, so they neither
 * record nor check which code and stripe a fragment belongs to, and they refuse layered codes. */
extern struct ec_backend_common backend_rm_trace;

#ifdef __cplusplus
}
#endif

#endif
