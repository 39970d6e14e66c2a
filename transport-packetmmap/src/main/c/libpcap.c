/* The few calls of libpcap that compile an expression. It is loaded on demand, so nothing here needs its headers. */
#include <dlfcn.h>
#include <linux/filter.h>
#include <stdint.h>
#include <string.h>

#include "natives.h"

USE_FIRST_VERSION(dlopen);
USE_FIRST_VERSION(dlsym);

#define ERROR_BUFFER_SIZE 256
#define HANDLE(value) ((void *) (intptr_t) (value))

struct program {
    unsigned int length;
    struct sock_filter *code;
};

/* Written once, by load(); Java holds a lock around every call. */
static struct {
    void *(*open_dead)(int link_type, int snap_length);
    void *(*create)(const char *device, char *error);
    int (*set_buffer_size)(void *handle, int bytes);
    int (*set_protocol_linux)(void *handle, int protocol);
    int (*activate)(void *handle);
    int (*compile)(void *handle, struct program *out, const char *expression, int optimize, unsigned int netmask);
    char *(*geterr)(void *handle);
    void (*freecode)(struct program *program);
    void (*close)(void *handle);
} pcap;

static jbyteArray to_array(JNIEnv *env, const void *bytes, size_t length) {
    jbyteArray array = (*env)->NewByteArray(env, (jsize) length);
    if (array != NULL) {
        (*env)->SetByteArrayRegion(env, array, 0, (jsize) length, bytes);
    }
    return array;
}

static jboolean load(JNI_STATIC, jlong file) {
    void *library = dlopen(HANDLE(file), RTLD_NOW | RTLD_LOCAL);
#define FIND(name) (pcap.name = dlsym(library, "pcap_" #name))
    return library != NULL && FIND(open_dead) && FIND(create) && FIND(set_buffer_size) && FIND(set_protocol_linux)
           && FIND(activate) && FIND(compile) && FIND(geterr) && FIND(freecode) && FIND(close);
}

static jlong open_dead(JNI_STATIC, jint link_type, jint snap_length) {
    return (jlong) (intptr_t) pcap.open_dead(link_type, snap_length);
}

static jlong create(JNI_STATIC, jlong device) {
    char error[ERROR_BUFFER_SIZE];
    return (jlong) (intptr_t) pcap.create(HANDLE(device), error);
}

static jint activate(JNI_STATIC, jlong handle, jint protocol, jint buffer_size) {
    pcap.set_protocol_linux(HANDLE(handle), protocol);
    pcap.set_buffer_size(HANDLE(handle), buffer_size);
    return pcap.activate(HANDLE(handle));
}

static jbyteArray compile(JNI_STATIC, jlong handle, jlong expression) {
    struct program program;
    if (pcap.compile(HANDLE(handle), &program, HANDLE(expression), 1, 0) != 0) {
        return NULL;
    }
    jbyteArray code = to_array(env, program.code, program.length * sizeof(struct sock_filter));
    pcap.freecode(&program);
    return code;
}

static jbyteArray last_error(JNI_STATIC, jlong handle) {
    const char *message = pcap.geterr(HANDLE(handle));
    return to_array(env, message, strlen(message));
}

static void close_handle(JNI_STATIC, jlong handle) {
    pcap.close(HANDLE(handle));
}

jint register_libpcap(JNIEnv *env, jclass type) {
    static const JNINativeMethod methods[] = {
        {"pcapLoad", "(J)Z", load},
        {"pcapOpenDead", "(II)J", open_dead},
        {"pcapCreate", "(J)J", create},
        {"pcapActivate", "(JII)I", activate},
        {"pcapCompile", "(JJ)[B", compile},
        {"pcapError", "(J)[B", last_error},
        {"pcapClose", "(J)V", close_handle},
    };
    return (*env)->RegisterNatives(env, type, methods, COUNT(methods));
}
