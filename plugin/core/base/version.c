#include <rmec.h>

#define TEXT(number) #number
#define VERSION_TEXT(major, minor, patch) TEXT(major) "." TEXT(minor) "." TEXT(patch)

const char *rmec_version(void)
{
    return VERSION_TEXT(RMEC_VERSION_MAJOR, RMEC_VERSION_MINOR, RMEC_VERSION_PATCH);
}
