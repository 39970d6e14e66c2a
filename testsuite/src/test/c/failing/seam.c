/*
 * Lets FailingCall.java decide whether a system call or an allocation of direct memory fails. It is preloaded into a JVM, so
 * the library needs no seam of its own.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <jni.h>
#include <stdlib.h>
#include <string.h>

#define EPOLL_CTL_ADD 1

static JavaVM *vm;
static jclass fault;
static _Atomic jmethodID strikes;

static jboolean ask(const char *call) {
    JNIEnv *env;
    (*vm)->GetEnv(vm, (void **) &env, JNI_VERSION_1_8);
    jstring name = (*env)->NewStringUTF(env, call);
    jboolean answer = (*env)->CallStaticBooleanMethod(env, fault, strikes, name);
    (*env)->DeleteLocalRef(env, name);
    return answer;
}

/* Our JNI library and Netty's are named alike, and files go through libnio. The JVM's own calls must not fail. */
static int may_fail(void *code) {
    Dl_info library;
    return dladdr(code, &library) &&
        (strstr(library.dli_fname, "netty_transport_") != NULL || strstr(library.dli_fname, "libnio.so") != NULL);
}

/* All of these take up to six words in registers, so one signature serves. */
#define INTERCEPT(call) INTERCEPT_IF(call, 1)
#define INTERCEPT_IF(call, condition) \
    long call(long r0, long r1, long r2, long r3, long r4, long r5) { \
        static long (*_Atomic real)(long, long, long, long, long, long); \
        if (strikes != NULL && (condition) && may_fail(__builtin_return_address(0)) && ask(#call)) { \
            errno = ENOMEM; \
            return -1; \
        } \
        if (real == NULL) { \
            real = dlsym(RTLD_NEXT, #call); \
        } \
        return real(r0, r1, r2, r3, r4, r5); \
    }

INTERCEPT(bind)
INTERCEPT(connect)
INTERCEPT(fcntl)
INTERCEPT(getsockname)
INTERCEPT(getsockopt)
INTERCEPT(ioctl)
INTERCEPT(madvise)
INTERCEPT(mmap)
INTERCEPT(mremap)
INTERCEPT(munmap)
INTERCEPT(open)
INTERCEPT(open64)
INTERCEPT(poll)
INTERCEPT(read)
INTERCEPT(recvfrom)
INTERCEPT(recvmsg)
INTERCEPT(sendmsg)
INTERCEPT(sendto)
INTERCEPT(setsockopt)
INTERCEPT(socket)
INTERCEPT(syscall)
INTERCEPT(write)

/* The kernel needs memory only to add a descriptor. */
INTERCEPT_IF(epoll_ctl, (int) r1 == EPOLL_CTL_ADD)

/* An empty buffer takes one byte, which no limit refuses. The JDK turns a null into an OutOfMemoryError. */
static jlong allocate(JNIEnv *env __attribute__((unused)), jobject unsafe __attribute__((unused)), jlong size) {
    return size > (jlong) sizeof(long) && ask("allocate") ? 0 : (jlong) malloc((size_t) size);
}

JNIEXPORT void Java_io_packetmmap_testsuite_failing_FailingCall_install(JNIEnv *env, jclass type) {
    (*env)->GetJavaVM(env, &vm);
    fault = (*env)->NewGlobalRef(env, type);
    strikes = (*env)->GetStaticMethodID(env, type, "strikes", "(Ljava/lang/String;)Z");
    // All direct memory of the JDK and of Netty comes from this method.
    JNINativeMethod method = {"allocateMemory0", "(J)J", allocate};
    (*env)->RegisterNatives(env, (*env)->FindClass(env, "jdk/internal/misc/Unsafe"), &method, 1);
}
