#define PATH mix_portable
#define VECTOR_BYTES 16
#define TARGET
#include "bytes/template.h"
