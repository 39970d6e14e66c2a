/* Binds the native methods, also where shading has moved their class. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <string.h>

#include "natives.h"

USE_FIRST_VERSION(dladdr);

#define LIBRARY_NAME "netty_transport_packetmmap"
#define CLASS_NAME "io/packetmmap/internal/sys/Native"
#define MAX_PREFIX 256

/* Netty's loader puts the shade prefix between "lib" and the library's name, with "_" for "." and "_1" for "_". */
static jclass find_shaded_class(JNIEnv *env) {
    static const char anchor = 0;
    Dl_info self;
    if (dladdr(&anchor, &self) == 0 || self.dli_fname == NULL) {
        return NULL;
    }
    const char *slash = strrchr(self.dli_fname, '/');
    const char *from = strstr(slash == NULL ? self.dli_fname : slash, "lib");
    const char *to = from == NULL ? NULL : strstr(from, LIBRARY_NAME);
    if (to == NULL || to - from > MAX_PREFIX) {
        return NULL;
    }
    char name[MAX_PREFIX + sizeof(CLASS_NAME)];
    char *out = name;
    for (from += strlen("lib"); from < to; from++) {
        if (from[0] == '_' && from[1] == '1') {
            *out++ = *from++;
        } else {
            *out++ = *from == '_' ? '/' : *from;
        }
    }
    strcpy(out, CLASS_NAME);
    jclass type = (*env)->FindClass(env, name);
    (*env)->ExceptionClear(env);
    return type;
}

JNIEXPORT jint JNI_OnLoad(JavaVM *vm, void *reserved UNUSED) {
    JNIEnv *env;
    if ((*vm)->GetEnv(vm, (void **) &env, JNI_VERSION_1_8) != JNI_OK) {
        return JNI_ERR;
    }
    jclass type = find_shaded_class(env);
    if (type == NULL) {
        type = (*env)->FindClass(env, CLASS_NAME);
    }
    if (type == NULL || register_system_calls(env, type) != JNI_OK || register_libpcap(env, type) != JNI_OK) {
        return JNI_ERR;
    }
    return JNI_VERSION_1_8;
}
