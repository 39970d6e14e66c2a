#ifndef PACKETMMAP_NATIVES_H
#define PACKETMMAP_NATIVES_H

#include <jni.h>

#define UNUSED __attribute__((unused))
#define JNI_STATIC JNIEnv *env UNUSED, jclass type UNUSED
#define COUNT(array) ((jint) (sizeof(array) / sizeof((array)[0])))

/* glibc 2.34 gave these new versions. The first ones, in libdl, exist on every glibc. */
#if defined(__GLIBC__) && defined(__x86_64__)
#define FIRST_GLIBC "GLIBC_2.2.5"
#elif defined(__GLIBC__) && defined(__aarch64__)
#define FIRST_GLIBC "GLIBC_2.17"
#endif
#ifdef FIRST_GLIBC
#define USE_FIRST_VERSION(name) __asm__(".symver " #name "," #name "@" FIRST_GLIBC)
#else
#define USE_FIRST_VERSION(name) struct name##_has_one_version
#endif

jint register_system_calls(JNIEnv *env, jclass type);
jint register_libpcap(JNIEnv *env, jclass type);

#endif
