/* One function for each system call. Each returns its result, or -errno. The logic is all in Java. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <poll.h>
#include <stdint.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "natives.h"

#define POINTER(address) ((void *) (intptr_t) (address))
#define RESULT(call) ({ long result_ = (long) TEMP_FAILURE_RETRY(call); result_ == -1 ? -errno : result_; })

/* Runs a call on the bytes of a Java array, named "bytes" and "length" there, and copies changes back. */
#define WITH_BYTES(array, call) ({ \
    socklen_t length UNUSED = (socklen_t) (*env)->GetArrayLength(env, array); \
    void *bytes = (*env)->GetByteArrayElements(env, array, NULL); \
    long outcome_ = bytes == NULL ? -ENOMEM : RESULT(call); \
    if (bytes != NULL) { \
        (*env)->ReleaseByteArrayElements(env, array, bytes, 0); \
    } \
    (jint) outcome_; })

static jint do_socket(JNI_STATIC, jint family, jint mode, jint protocol) {
    return (jint) RESULT(socket(family, mode | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol));
}

static jint do_dup(JNI_STATIC, jint fd) {
    return (jint) RESULT(fcntl(fd, F_DUPFD_CLOEXEC, 0));
}

static jint do_bind(JNI_STATIC, jint fd, jbyteArray address) {
    return WITH_BYTES(address, bind(fd, bytes, length));
}

static jint do_setsockopt(JNI_STATIC, jint fd, jint level, jint name, jbyteArray value) {
    return WITH_BYTES(value, setsockopt(fd, level, name, bytes, length));
}

static jint do_getsockopt(JNI_STATIC, jint fd, jint level, jint name, jbyteArray value) {
    return WITH_BYTES(value, getsockopt(fd, level, name, bytes, &length));
}

static int set_program(int fd, int level, int name, void *code, socklen_t length) {
    struct sock_fprog program = {.len = (unsigned short) (length / sizeof(struct sock_filter)), .filter = code};
    return setsockopt(fd, level, name, &program, sizeof(program));
}

static jint do_set_program(JNI_STATIC, jint fd, jint level, jint name, jbyteArray code) {
    return WITH_BYTES(code, set_program(fd, level, name, bytes, length));
}

static jint do_ioctl(JNI_STATIC, jint fd, jint request, jlong argument) {
    return (jint) RESULT(ioctl(fd, (unsigned) request, POINTER(argument)));
}

static jint do_getsockname(JNI_STATIC, jint fd, jbyteArray address) {
    return WITH_BYTES(address, getsockname(fd, bytes, &length));
}

static jint do_sendto(JNI_STATIC, jint fd, jlong address, jint length) {
    return (jint) RESULT(sendto(fd, NULL, 0, MSG_DONTWAIT, (struct sockaddr *) POINTER(address), (socklen_t) length));
}

static jint do_poll(JNI_STATIC, jint fd) {
    struct pollfd request = {.fd = fd, .events = POLLIN};
    return (jint) RESULT(poll(&request, 1, 0));
}

static jint do_recvmsg(JNI_STATIC, jint fd, jlong data, jint length, jlong control, jint control_length, jint flags) {
    struct iovec part = {.iov_base = POINTER(data), .iov_len = (size_t) length};
    struct msghdr message = {
        .msg_iov = &part, .msg_iovlen = 1, .msg_control = POINTER(control), .msg_controllen = (size_t) control_length};
    return (jint) RESULT(recvmsg(fd, &message, flags | MSG_DONTWAIT));
}

static jlong do_mmap(JNI_STATIC, jlong address, jlong length, jint flags, jint fd) {
    return RESULT(mmap(POINTER(address), (size_t) length, PROT_READ | PROT_WRITE, flags, fd, 0));
}

static jlong do_mremap(JNI_STATIC, jlong from, jlong length, jlong to) {
    return RESULT(mremap(POINTER(from), (size_t) length, (size_t) length, MREMAP_MAYMOVE | MREMAP_FIXED, POINTER(to)));
}

static jint do_munmap(JNI_STATIC, jlong address, jlong length) {
    return (jint) RESULT(munmap(POINTER(address), (size_t) length));
}

static jint do_madvise(JNI_STATIC, jlong address, jlong length, jint advice) {
    return (jint) RESULT(madvise(POINTER(address), (size_t) length, advice));
}

static jint do_bpf(JNI_STATIC, jint command, jbyteArray request) {
    return WITH_BYTES(request, syscall(SYS_bpf, command, bytes, length));
}

static jint page_size(JNI_STATIC) {
    return (jint) sysconf(_SC_PAGESIZE);
}

static jobject wrap(JNI_STATIC, jlong address, jint length) {
    return (*env)->NewDirectByteBuffer(env, POINTER(address), length);
}

static jlong address_of(JNI_STATIC, jobject buffer) {
    return (jlong) (intptr_t) (*env)->GetDirectBufferAddress(env, buffer);
}

jint register_system_calls(JNIEnv *env, jclass type) {
    static const JNINativeMethod methods[] = {
        {"socket", "(III)I", do_socket},
        {"dup", "(I)I", do_dup},
        {"bind", "(I[B)I", do_bind},
        {"setsockopt", "(III[B)I", do_setsockopt},
        {"getsockopt", "(III[B)I", do_getsockopt},
        {"setProgram", "(III[B)I", do_set_program},
        {"ioctl", "(IIJ)I", do_ioctl},
        {"getsockname", "(I[B)I", do_getsockname},
        {"sendto", "(IJI)I", do_sendto},
        {"poll", "(I)I", do_poll},
        {"recvmsg", "(IJIJII)I", do_recvmsg},
        {"mmap", "(JJII)J", do_mmap},
        {"mremap", "(JJJ)J", do_mremap},
        {"munmap", "(JJ)I", do_munmap},
        {"madvise", "(JJI)I", do_madvise},
        {"bpf", "(I[B)I", do_bpf},
        {"pageSize", "()I", page_size},
        {"wrap", "(JI)Ljava/nio/ByteBuffer;", wrap},
        {"address", "(Ljava/nio/ByteBuffer;)J", address_of},
    };
    return (*env)->RegisterNatives(env, type, methods, COUNT(methods));
}
