/* A stand-in for NVIDIA's driver, with the signatures of cuda.h. It lets the real cuda-bindings carry our calls.
 *
 * It has one device, whose memory is the host's. The "machine code" of a module is the path of an emulated kernel. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { OK, INVALID_VALUE, OUT_OF_MEMORY, NOT_INITIALIZED, INVALID_DEVICE = 101, INVALID_CONTEXT = 201, FAILED = 719 };
enum { CAPTURED_STREAM = 4242, MAJOR = 75, MINOR = 76 };
static int is_initialised, context;
static __thread int depth;
void *last_stream;

#define IN_CONTEXT(status) (depth ? (status) : INVALID_CONTEXT)

int our_cuInit(unsigned flags) { return is_initialised = 1, flags ? INVALID_VALUE : OK; }
int our_cuDeviceGetCount(int *count) { return *count = 1, is_initialised ? OK : NOT_INITIALIZED; }
int our_cuDeviceGet(int *device, int index) { return *device = 0, index ? INVALID_DEVICE : OK; }
int our_cuDeviceGetName(char *name, int size, int device) { return snprintf(name, size, "Made-up GPU"), OK; }
int our_cuDevicePrimaryCtxRetain(void **to, int device) { return *to = &context, OK; }
int our_cuCtxPushCurrent(void *given) { return depth++, given == &context ? OK : INVALID_CONTEXT; }
int our_cuCtxPopCurrent(void **to) { return depth-- ? OK : INVALID_CONTEXT; }
int our_cuMemFree(void *memory) { return free(memory), IN_CONTEXT(OK); }
int our_cuMemcpyHtoD(void *to, const void *from, size_t size) { return memcpy(to, from, size), IN_CONTEXT(OK); }
int our_cuMemcpyDtoH(void *to, const void *from, size_t size) { return memcpy(to, from, size), IN_CONTEXT(OK); }
int our_cuMemAlloc(void **to, size_t size) { return (*to = malloc(size)) ? IN_CONTEXT(OK) : OUT_OF_MEMORY; }
int our_cuStreamIsCapturing(void *stream, int *is) { return *is = stream == (void *)CAPTURED_STREAM, IN_CONTEXT(OK); }

int our_cuDeviceGetAttribute(int *value, int attribute, int device)
{
    *value = attribute == MAJOR ? 8 : 6;
    return attribute == MAJOR || attribute == MINOR ? OK : INVALID_VALUE;
}

int our_cuModuleLoadData(void **module, const char *path)
{
    return (*module = dlopen(path, RTLD_NOW)) ? IN_CONTEXT(OK) : INVALID_VALUE;
}

int our_cuModuleGetFunction(void **function, void *module, const char *name)
{
    *function = dlsym(module, "launch");
    return dlsym(module, name) ? IN_CONTEXT(OK) : INVALID_VALUE;
}

int our_cuLaunchKernel(int (*launch)(unsigned, unsigned, void *), unsigned blocks, unsigned y, unsigned z,
                       unsigned threads, unsigned ty, unsigned tz, unsigned shared, void *stream, void **parameters,
                       void **extra)
{
    if (y * z * ty * tz != 1 || shared || extra) return INVALID_VALUE;
    last_stream = stream;
    return IN_CONTEXT(launch(blocks, threads, parameters[0]) ? FAILED : OK);
}

int cuGetProcAddress_v2(const char *symbol, void **function, int version, unsigned long long flags, int *found)
{
    char name[200];
    snprintf(name, sizeof name, "our_%s", symbol);
    *function = dlsym(dlopen("libcuda.so.1", RTLD_NOW), name);
    return OK;
}
